import { chmodSync, mkdirSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { describeFileError } from '../../../pipeline/sources/files/open-file.ts';
import { HOUR, MINUTE } from '../../../values/time.ts';
import { FaultyStore } from '../../storage/faulty-store.ts';
import { csvOf, jsonOf, openSpool, range } from './spool.ts';

// Root may open anything, so the mode is enforced here as it is for other users.
vi.mock('node:fs/promises', async (importOriginal) => {
  const real = await importOriginal<typeof import('node:fs/promises')>();
  const open: typeof real.open = async (path, ...rest) => {
    const stats = await real.stat(path).catch(() => undefined);
    if (stats && (stats.mode & 0o777) === 0) throw Object.assign(new Error('denied'), { code: 'EACCES' });
    return real.open(path, ...rest);
  };
  return { ...real, open };
});

async function watching(settings = () => ({}), world = {}) {
  const spool = await openSpool(world);
  const watcher = spool.watcher(settings(spool));
  /** Polls, and again after some time if that is given. Resolves to what is stored. */
  async function poll(later = 0) {
    await watcher.poll();
    spool.world.clock.now += later;
    if (later > 0) await watcher.poll();
    return spool.stored();
  }
  return { ...spool, poll, warnings: () => watcher.status().warnings };
}

const removing = () => ({ whenFinished: { action: 'remove' } });

test('follows a file through half a line, rotation, compression and a restart', async () => {
  const spool = await watching();
  spool.write('a', `${jsonOf(1)}{"byt`);
  expect(await spool.poll(MINUTE)).toEqual([1]);
  spool.append('a', 'es": 2}\n');
  expect(await spool.poll()).toEqual([1, 2]);

  spool.append('a', jsonOf(3));
  renameSync(spool.path('a'), spool.path('a.1'));
  spool.write('a', jsonOf(4));
  expect(await spool.poll()).toEqual([1, 2, 3, 4]);

  const compressed = gzipSync(jsonOf(1, 2, 3));
  spool.write('a.1.gz', compressed.subarray(0, 25));
  await spool.poll(MINUTE);
  spool.write('a.1.gz', compressed);
  rmSync(spool.path('a.1'));
  await spool.poll(MINUTE);
  await spool.watcher().poll();
  expect(await spool.stored()).toEqual([1, 2, 3, 4]);
  expect([...(await spool.world.dataset.snapshot()).tallies]).toMatchObject([['watch', { read: 4, rejected: 0 }]]);
  expect(spool.logged).toEqual([]);
});

test.each([
  ['the same', [1, 2, 3], [1, 2, 3]],
  ['the same and more', [1, 2, 3, 4], [1, 2, 3, 4]],
  ['one that begins alike', [1, 2, 5, 6], [1, 1, 2, 2, 3, 5, 6]],
  ['a shorter one', [1, 2], [1, 1, 2, 2, 3]],
])('a file caught half overwritten with %s', async (_case, numbers, expected) => {
  const spool = await watching();
  spool.write('a', csvOf(1, 2, 3));
  await spool.poll(MINUTE);
  for (const half of ['', csvOf(), csvOf(1, 2).slice(0, -4), csvOf(1, 2)]) {
    spool.write('a', half);
    expect(await spool.poll()).toEqual([1, 2, 3]);
  }
  spool.write('a', csvOf(...numbers));
  expect(await spool.poll(MINUTE)).toEqual(expected);
});

test('a quiet file that is half overwritten just before its turn is not taken for a shorter one', async () => {
  const spool = await openSpool();
  spool.write('a', csvOf(1, 2, 3));
  await spool.import();
  spool.world.clock.now += MINUTE;
  const { dataset } = spool.world;
  // The log is first consulted after the folder has been looked at.
  vi.spyOn(dataset, 'snapshot').mockImplementationOnce(() => {
    spool.write('a', csvOf(1, 2));
    return dataset.snapshot();
  });
  await spool.watcher().poll();
  expect(await spool.stored()).toEqual([1, 2, 3]);
});

test('a shorter file that differs is stored at once, and one that was imported not at all', async () => {
  const spool = await watching();
  spool.write('a', csvOf(1, 2, 3));
  await spool.import();
  expect(await spool.poll()).toEqual([1, 2, 3]);
  spool.write('a', csvOf(4));
  expect(await spool.poll()).toEqual([1, 2, 3, 4]);
});

test('removes only finished files that match the pattern and are stored to the last byte', async () => {
  const spool = await watching(() => ({ ...removing(), pattern: 'f*.js*n' }));
  spool.write('f-whole.json', jsonOf(1).trim());
  spool.write('f-cut.json', `${jsonOf(2)}{"bytes": 3`);
  spool.write('f-other.csv', csvOf(4));
  spool.write('f-zip.json', 'PK\x03\x04...');
  symlinkSync('f-other.csv', spool.path('f-link.json'));
  expect(await spool.poll(MINUTE)).toEqual([1, 2]);
  expect(spool.names()).toContain('f-whole.json');
  expect(await spool.poll(HOUR)).toEqual([1, 2]);
  expect(spool.names()).toEqual(['f-cut.json', 'f-link.json', 'f-other.csv', 'f-zip.json']);
  expect(spool.warnings()).toEqual([expect.stringContaining('cut off'), expect.stringContaining('unpack it')]);
});

test('removes nothing while the store fails', async () => {
  const store = new FaultyStore();
  const spool = await watching(removing, { store });
  spool.write('a', jsonOf(1));
  store.fail('create', /\.arrow$/, 10);
  await spool.poll(2 * HOUR);
  expect([spool.names(), spool.warnings()]).toEqual([['a'], [expect.stringContaining('the store is away')]]);
  expect(await spool.poll()).toEqual([1]);
  expect([spool.names(), spool.warnings()]).toEqual([[], []]);
});

test('moves without overwriting, and does not read what it has moved', async () => {
  const spool = await watching(({ path }) => ({ whenFinished: { action: 'move', to: path('done') } }));
  spool.write('done/day/a', jsonOf(9));
  spool.write('day/a', jsonOf(1));
  expect(await spool.poll(2 * HOUR)).toEqual([1]);
  expect(spool.names('day')).toEqual([]);
  expect(['a', 'a.1'].map((name) => readFileSync(spool.path(`done/day/${name}`), 'utf8'))).toEqual([
    jsonOf(9),
    jsonOf(1),
  ]);
});

test('refuses to move a file onto itself', async () => {
  const spool = await watching(({ folder }) => ({ whenFinished: { action: 'move', to: folder } }));
  spool.write('a', jsonOf(1));
  await spool.poll(2 * HOUR);
  expect([spool.names(), spool.warnings()]).toEqual([['a'], [expect.stringContaining('move_to')]]);
});

test('waits for a missing folder, and says so once', async () => {
  const spool = await watching(({ path }) => ({ folder: path('later') }));
  await spool.poll(MINUTE);
  expect(spool.logged).toEqual([`cannot watch ${spool.path('later')}: there is no such file or folder`]);
  mkdirSync(spool.path('later'));
  spool.write('later/a', jsonOf(1));
  expect([await spool.poll(), spool.warnings()]).toEqual([[1], []]);
});

test('many bad files make few messages', async () => {
  const spool = await watching();
  for (const number of range(0, 50)) {
    spool.write(`bad-${number}`, 'PK\x03\x04...');
    await spool.poll();
  }
  await spool.poll(MINUTE);
  expect(spool.logged.length).toBeLessThan(12);
  expect(spool.warnings().at(-1)).toBe('45 more watched files have problems');
});

test('names the remedy for a file of mode 0600', () => {
  expect(describeFileError(Object.assign(new Error('denied'), { code: 'EACCES' }))).toContain('files_umask');
});

test('reads a file once it may', async () => {
  const spool = await watching();
  spool.write('a', jsonOf(1));
  chmodSync(spool.path('a'), 0);
  expect([await spool.poll(), spool.warnings()]).toEqual([[], [expect.stringContaining('permission is denied')]]);
  chmodSync(spool.path('a'), 0o644);
  expect([await spool.poll(), spool.warnings()]).toEqual([[1], []]);
});

test('notices a change to any of many old files', async () => {
  const spool = await watching(undefined, { maxRecords: 1000 });
  for (const number of range(0, 600)) spool.write(`${number}.json`, jsonOf(number));
  await spool.poll(HOUR);
  for (const number of range(0, 3)) spool.append(`${number * 100 + number}.json`, jsonOf(600 + number));
  await spool.poll(1);
  expect(await spool.poll()).toEqual(range(0, 603));
});

test('stops while the store is away, and a new start stores the rest', async () => {
  const store = new FaultyStore();
  const spool = await openSpool({ store });
  spool.write('a', jsonOf(...range(0, 10)));
  store.fail('create', /\.arrow$/, 1);
  await new Promise((resolve) => {
    const backoff = { attempts: Infinity, firstDelay: HOUR, maxDelay: HOUR };
    const watcher = spool.watcher({ backoff, onRetry: () => resolve(watcher.stop()) });
    watcher.start();
  });
  await spool.watcher().poll();
  expect(await spool.stored()).toEqual(range(0, 10));
});

test('leaves a notice of its problems for the status command, once and at most one an hour', async () => {
  const spool = await watching();
  const notices = async () => (await spool.world.dataset.snapshot()).notices.map(({ message }) => message);
  spool.write('a', 'hello\n');
  await spool.poll(2 * HOUR);
  await spool.poll(2 * HOUR);
  expect(await notices()).toEqual([expect.stringContaining(spool.path('a'))]);

  spool.write('b', 'world\n');
  await spool.poll(MINUTE);
  spool.write('c', 'again\n');
  await spool.poll(MINUTE);
  expect(await notices()).toEqual([expect.anything(), expect.stringContaining(spool.path('b'))]);
});
