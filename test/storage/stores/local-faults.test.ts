import { link, rm } from 'node:fs/promises';
import { expect, test, vi } from 'vitest';
import { LocalStore } from '../../../storage/stores/local-store.ts';
import { scratchFolder } from '../scratch.ts';

vi.mock('node:fs/promises', async (importOriginal) => {
  const original = await importOriginal();
  return { ...original, link: vi.fn(original.link), rm: vi.fn(original.rm) };
});

test('a link that NFS carries out twice is known as its own', async () => {
  const store = new LocalStore(scratchFolder());
  const twice = (from, to) => link(from, to).then(() => link(from, to));
  link.mockImplementationOnce(twice);
  expect(await store.create('a/key', Buffer.from('same'))).toBe(true);
  link.mockImplementationOnce(twice);
  expect(await store.create('a/key', Buffer.from('same'))).toBe(false);
});

test('a write stands when its staged file cannot be removed', async () => {
  rm.mockRejectedValueOnce(new Error('EIO'));
  expect(await new LocalStore(scratchFolder()).create('a/key', Buffer.of(1))).toBe(true);
});
