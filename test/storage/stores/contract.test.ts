import { mkdirSync, readdirSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { LocalStore } from '../../../storage/stores/local-store.ts';
import { MemoryStore } from '../../support/memory-store.ts';
import { scratchFolder } from '../scratch.ts';

const STORES = [
  { name: 'a local folder', open: () => new LocalStore(join(scratchFolder(), 'not', 'there', 'yet')) },
  { name: 'memory', open: () => new MemoryStore() },
];

const textOf = (bytes) => bytes && Buffer.from(bytes).toString();

describe.each(STORES)('a store in $name', ({ open }) => {
  async function holding(objects) {
    const store = open();
    for (const [key, text] of Object.entries(objects)) await store.create(key, Buffer.from(text));
    return store;
  }

  test.each([
    { key: 'a/digits', range: undefined, text: '0123456789' },
    { key: 'a/digits', range: { offset: 2, length: 3 }, text: '234' },
    { key: 'a/digits', range: { offset: 8, length: 5 }, text: '89' },
    { key: 'a/digits', range: { offset: 20, length: 5 }, text: '' },
    { key: 'a/empty', range: undefined, text: '' },
    { key: 'a/absent', range: undefined, text: null },
    { key: 'absent/too', range: { offset: 0, length: 1 }, text: null },
  ])('gets $text for $key, $range', async ({ key, range, text }) => {
    const store = await holding({ 'a/digits': '0123456789', 'a/empty': '' });
    expect(textOf(await store.get(key, range))).toBe(text);
  });

  test('lets one of many create a key, and keeps what that one wrote', async () => {
    const store = open();
    const won = await Promise.all([...'01234567'].map((digit) => store.create('a/key', Buffer.from(digit))));
    expect(won.filter(Boolean)).toHaveLength(1);
    expect(textOf(await store.get('a/key'))).toBe(String(won.indexOf(true)));
  });

  test('shows an object whole or not at all', async () => {
    const store = open();
    const created = store.create('a/large', new Uint8Array(4_000_000));
    let seen = null;
    while (!seen) seen = await store.get('a/large');
    await created;
    expect(seen.length).toBe(4_000_000);
  });

  test('lists the objects directly in a folder, sorted', async () => {
    const store = await holding({ 'a/2': '', 'a/10': '', 'a/deeper/3': '', 'ab/4': '' });
    expect(await store.list('a')).toEqual(['10', '2']);
    expect(await store.list('absent')).toEqual([]);
  });

  test('deletes twice without complaint, which frees the key', async () => {
    const store = await holding({ 'a/key': 'old' });
    await store.delete('a/key');
    await store.delete('a/key');
    expect(await store.get('a/key')).toBeNull();
    expect(await store.create('a/key', Buffer.from('new'))).toBe(true);
  });
});

test('a local store clears away what a crash left half written, but not what is being written', async () => {
  const root = scratchFolder();
  const staging = join(root, 'staging');
  mkdirSync(staging);
  for (const name of ['abandoned', 'recent']) writeFileSync(join(staging, name), '');
  utimesSync(join(staging, 'abandoned'), 0, 0);
  await new LocalStore(root).create('a/key', Buffer.from('text'));
  expect(readdirSync(staging)).toEqual(['recent']);
});
