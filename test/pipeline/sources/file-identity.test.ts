import { renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FILES_REMEMBERED } from '../../../pipeline/sources/files/known-files.ts';
import { Overwritten, withFile } from '../../../pipeline/sources/files/open-file.ts';
import { readUpTo } from '../../../pipeline/syntax/content/read-bytes.ts';
import { DAY } from '../../../values/time.ts';
import { FaultyStore } from '../../storage/faulty-store.ts';
import { csvOf, jsonOf, openSpool, range } from './spool.ts';

test.each([
  ['the same file', ['a', jsonOf(1, 2, 3)], ['a', jsonOf(1, 2, 3)], [1, 2, 3]],
  ['a compressed copy', ['a', csvOf(1, 2, 3)], ['a.1.gz', gzipSync(csvOf(1, 2, 3))], [1, 2, 3]],
  ['appended lines', ['a', csvOf(1, 2)], ['a', csvOf(1, 2, 3)], [1, 2, 3]],
  ['a date from rotation', ['a.log', jsonOf(1)], ['a.log-20250315', jsonOf(1, 2)], [1, 2]],
  ['a last line that gets its end', ['a', jsonOf(1).trim()], ['a', jsonOf(1, 2)], [1, 2]],
  ['a cut-off line that is completed', ['a', jsonOf(1, 22).slice(0, -3)], ['a', jsonOf(1, 22)], [1, 22]],
  ['a changed beginning', ['a', jsonOf(1, 3)], ['a', jsonOf(2, 3)], [1, 2, 3, 3]],
  ['a change past the opening', ['a', jsonOf(1, 2, 3)], ['a', jsonOf(1, 2, 4, 5)], [1, 1, 2, 2, 3, 4, 5]],
  ['a longer file that begins alike', ['a', csvOf(1, 2)], ['b', csvOf(1, 3, 4)], [1, 1, 2, 3, 4]],
  ['a shorter file that begins alike', ['b', csvOf(1, 3, 4)], ['a', csvOf(1, 2)], [1, 1, 2, 3, 4]],
  ['another time in the name', ['20250314-2345', csvOf(1)], ['20250314-2350', csvOf(1)], [1, 1]],
])('%s, in a second run or the same', async (_case, first, second, expected) => {
  const spool = await openSpool();
  for (const [name, content] of [first, second, second]) {
    spool.write(name, content);
    await spool.import(name);
  }
  expect(await spool.stored()).toEqual(expected);
  expect(new Set((await spool.hits()).map(({ _id }) => _id)).size).toBe(expected.length);

  const together = await openSpool({ maxRecords: 1000 });
  together.write(`1/${first[0]}`, first[1]);
  together.write(`2/${second[0]}`, second[1]);
  await together.import();
  expect(await together.stored()).toEqual(expected);
});

test('says which files were known, and stores them again when asked', async () => {
  const spool = await openSpool();
  spool.write('a', jsonOf(1));
  spool.write('b', jsonOf(2));
  await spool.import();
  spool.append('b', jsonOf(3));
  expect(await spool.import()).toMatchObject({ repeated: [spool.path('a')], resumed: [spool.path('b')] });
  await spool.import('a', { again: true });
  expect(await spool.stored()).toEqual([1, 1, 2, 3]);
});

test('knows a copy from before the file grew, and a link to a file with a time in its name', async () => {
  const spool = await openSpool();
  spool.write('a', jsonOf(1));
  spool.write('b-20250314', jsonOf(3));
  await spool.import();
  spool.append('a', jsonOf(2));
  spool.write('backup', jsonOf(1));
  symlinkSync('b-20250314', spool.path('latest'));
  await spool.import();
  expect(await spool.stored()).toEqual([1, 2, 3]);
});

test('ids lead to file and line, and untimed records get the time in the name', async () => {
  const spool = await openSpool();
  spool.write('süd 20250314-2345.csv', csvOf(1));
  await spool.import('.', { input: { timezone: 'Europe/Berlin' } });
  renameSync(spool.path('süd 20250314-2345.csv'), spool.path('20250314-2345.old'));
  spool.write('20250314-2345.old', csvOf(1, 2));
  expect(await spool.import()).toMatchObject({ timedByName: 1 });
  expect((await spool.hits()).map(({ _id, _source }) => [_id, _source['@timestamp']])).toEqual([
    [expect.stringMatching(/^file:s_d_20250314-2345\.csv:\w{12}:0:2$/), '2025-03-14T22:45:00.000Z'],
    [expect.stringMatching(/^file:20250314-2345\.old:\w{12}:0:3$/), '2025-03-14T23:45:00.000Z'],
  ]);
});

test('imports at once store each file once', async () => {
  const spool = await openSpool();
  for (const first of [0, 30, 60]) spool.write(`from-${first}`, csvOf(...range(first, first + 30)));
  const runs = await Promise.all([spool.import(), spool.import('from-30'), spool.import()]);
  expect(await spool.stored()).toEqual(range(0, 90));
  expect(runs.reduce((sum, { tally }) => sum + tally.stored, 0)).toBe(90);
});

test('an import that failed goes on where it stopped', async () => {
  const store = new FaultyStore();
  const spool = await openSpool({ store, maxRecords: 1 });
  spool.write('a', jsonOf(...range(0, 20)));
  store.intercept('create', /\.arrow$/, (create) => create(), 2);
  store.fail('create', /\.arrow$/, 5);
  await expect(spool.import()).rejects.toThrow('the store is away');
  expect(await spool.import()).toMatchObject({ tally: { stored: 18 } });
  expect(await spool.stored()).toEqual(range(0, 20));
});

test('a file that cannot be read does not hold up the others', async () => {
  const spool = await openSpool();
  spool.write('a.zip', 'PK\x03\x04...');
  spool.write('b', jsonOf(1));
  const { unreadable } = await spool.import();
  expect(unreadable).toEqual([{ path: spool.path('a.zip'), problem: expect.stringContaining('unpack it') }]);
  expect(await spool.stored()).toEqual([1]);
});

test('never joins the start of a file to the rest of one written over it', async () => {
  const spool = await openSpool();
  spool.write('a', jsonOf(...range(100, 200)));
  await withFile(spool.path('a'), async (open) => {
    const content = await open();
    await readUpTo(content, 100);
    writeFileSync(spool.path('a'), jsonOf(...range(200, 300)));
    await expect(readUpTo(content, 100)).rejects.toThrow(Overwritten);
  });
});

test('however a file is cut as it grows, and whoever reads it, each line is stored once', async () => {
  const steps = fc.array(fc.tuple(fc.integer({ min: 1, max: 60 }), fc.boolean()), { maxLength: 8 });
  const property = fc.asyncProperty(fc.constantFrom(jsonOf, csvOf), steps, async (textOf, cuts) => {
    const spool = await openSpool();
    const watcher = spool.watcher();
    const text = textOf(...range(100, 115));
    let length = 0;
    for (const [more, imports] of [...cuts, [text.length, false]]) {
      length += more;
      spool.write('a', text.slice(0, length));
      await (imports ? spool.import() : watcher.poll());
    }
    await spool.import();
    expect(await spool.stored()).toEqual(range(100, 115));
  });
  await fc.assert(property, { numRuns: 40, seed: 4 });
});

test('forgets the oldest files, but none that is watched or still being imported', async () => {
  const spool = await openSpool();
  const { dataset, clock } = spool.world;
  for (const [number, name] of ['watched/a', 'nightly', 'once'].entries()) spool.write(name, jsonOf(number));
  await spool.import();
  await spool.watcher({ folder: spool.path('watched') }).poll();

  clock.now += 8 * DAY;
  const file = { name: 'other', checksum: 0, opening: [], earlier: [], usedAt: clock.now - 1 };
  const others = range(0, FILES_REMEMBERED).map((n) => [
    `file:${n}:0:1`,
    { generation: 0, identity: '', next: 1, file },
  ]);
  await dataset.commit(() => ({ positions: others }));
  await spool.import('nightly');
  await spool.import();
  expect(await spool.stored()).toEqual([0, 1, 2, 2]);
});
