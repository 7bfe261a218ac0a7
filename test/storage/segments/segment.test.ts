import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { concatTables } from '../../../storage/columns/concat.ts';
import { takeRows } from '../../../storage/columns/take.ts';
import { buffersOf } from '../../../storage/segments/directory.ts';
import { SegmentReader } from '../../../storage/segments/reader.ts';
import { MIN_WINDOW_ROWS } from '../../../storage/segments/writer.ts';
import { DAY, HOUR } from '../../../values/time.ts';
import { MemoryStore } from '../../support/memory-store.ts';
import { forAll } from '../property.ts';
import { anyRows, rowsOf, storeTable, TIME_KEY, tableOf } from '../tables.ts';

function stored(table) {
  const store = new MemoryStore();
  const segments = storeTable(store, table);
  const [segment] = segments;
  const bytes = store.objects.get(segment.file);
  const [offset, length] = segment.directory;
  const directory = JSON.parse(Buffer.from(bytes).toString('utf8', offset, offset + length));
  const read = (names?) => new SegmentReader(store).read(segment, names && new Set(names));
  return { store, segments, segment, bytes, directory, read };
}

const rowsWith = (length, row) => Array.from({ length }, (_, index) => ({ [TIME_KEY]: [0], ...row(index) }));

describe('a segment', () => {
  test('gives back its rows', () =>
    forAll(anyRows, async (rows) => expect(rowsOf(await stored(tableOf(rows)).read())).toEqual(rows), 400));

  test('can be merged with others, thinned out and stored again', () =>
    forAll(
      fc.array(anyRows, { minLength: 1, maxLength: 3 }),
      async (parts) => {
        const merged = concatTables(await Promise.all(parts.map((rows) => stored(tableOf(rows)).read())));
        const kept = Uint32Array.from(parts.flat().keys()).filter((row) => row % 3 === 0);
        const again = await stored(takeRows(merged, kept)).read();
        expect(rowsOf(again)).toEqual(parts.flat().filter((_, row) => row % 3 === 0));
      },
      100,
    ));

  test.each([256, 257, 65_536, 65_537])('tells %i distinct strings apart', async (length) => {
    const rows = rowsWith(length, (index) => ({ 'keyword name': [`n${index}`] }));
    expect(rowsOf(await stored(tableOf(rows)).read()).at(-1)).toEqual(rows.at(-1));
  });

  test.each([
    [[0, 255], 'uint8'],
    [[0, 256], 'uint16'],
    [[0, 2 ** 32 - 1], 'uint32'],
    [[-128, 127], 'int8'],
    [[-1, 128], 'int16'],
    [[-1, 2 ** 31], 'int64'],
    [[0, 2n ** 63n - 1n], 'int64'],
    [[0, 2n ** 63n], 'int128'],
  ])('stores %s as %s', (values, encoding) => {
    const { directory } = stored(tableOf(rowsWith(2, (index) => ({ 'long n': [values[index]] }))));
    expect(directory.find(({ name }) => name === 'n').values.encoding).toBe(encoding);
  });

  test('gives back positions, which it stores as differences', async () => {
    const offsets = [2 ** 52, 2 ** 52 + 1, 3, 3, 2 ** 40];
    const rows = rowsWith(5, (index) => ({ 'long _weir_offset': [offsets[index]] }));
    expect(rowsOf(await stored(tableOf(rows)).read())).toEqual(rows);
  });

  test('numbers its rows from the sequence number in the log', async () => {
    const { store, segment } = stored(tableOf(rowsWith(2, () => ({}))));
    const table = await new SegmentReader(store).read({ ...segment, firstSeqNo: 40 }, new Set(['_weir_seq_no']));
    expect(rowsOf(table)).toEqual([{ 'long _weir_seq_no': [40] }, { 'long _weir_seq_no': [41] }]);
  });

  test('keeps nothing of a row that was removed', async () => {
    const secret = { 'keyword user': ['secret'], 'ip host': ['192.0.2.66'], 'keyword only_here': ['secret'] };
    const table = tableOf(rowsWith(3, (index) => [secret, {}, { 'keyword user': ['a'], 'ip host': ['::1'] }][index]));
    const { bytes, directory } = stored(takeRows(table, Uint32Array.of(1, 2)));
    expect(directory.map(({ name, values }) => `${name} ${values.length}`)).toEqual([
      '@timestamp 1',
      'user 1',
      'host 1',
    ]);
    expect(Buffer.from(bytes).includes('secret')).toBe(false);
  });
});

describe('reading', () => {
  test('fetches only the columns asked for, and a cached one once', async () => {
    const rows = rowsWith(60_000, (index) => ({ 'double noise': [Math.sin(index)], 'keyword proto': ['tcp'] }));
    const { store, segment, directory } = stored(tableOf(rows));
    const get = vi.spyOn(store, 'get');
    const reader = new SegmentReader(store, 1e6);
    await reader.read(segment, new Set(['proto', 'absent']));
    await reader.read(segment, new Set(['proto']));
    const wanted = [segment.directory, ...buffersOf(directory.find(({ name }) => name === 'proto'))];
    expect(get.mock.calls.map(([, range]) => range)).toEqual(wanted.map(([offset, length]) => ({ offset, length })));
  });

  const SMALL = rowsWith(40, (index) => ({ 'long n': index % 2 ? [index] : [], 'keyword tags': ['a', `t${index}`] }));

  test('notices a flipped bit in any byte that it uses, and verifying in any at all', async () => {
    const { store, segment, bytes, directory, read } = stored(tableOf(SMALL));
    const used = [segment.directory, ...directory.flatMap(buffersOf)];
    for (let at = 0; at < bytes.length; at++) {
      bytes[at] ^= 1 << (at % 8);
      await expect(new SegmentReader(store).verify(segment)).rejects.toMatchObject({ variant: 'damaged-file' });
      if (used.some(([offset, length]) => at >= offset && at < offset + length)) {
        await expect(read()).rejects.toMatchObject({ variant: 'damaged-file' });
      }
      bytes[at] ^= 1 << (at % 8);
    }
    await new SegmentReader(store).verify(segment);
  });

  test.each([0, 0.5])('notices a file that is cut to %d of its length', async (share) => {
    const { store, segment, bytes, read } = stored(tableOf(SMALL));
    store.objects.set(segment.file, bytes.slice(0, share * bytes.length));
    await expect(read(['n'])).rejects.toThrow(`memory:${segment.file} is damaged`);
    await expect(new SegmentReader(store).verify(segment)).rejects.toThrow(`bytes, not ${bytes.length}`);
  });

  test('tells a missing file from a damaged one', async () => {
    const { store, read } = stored(tableOf(SMALL));
    store.objects.clear();
    await expect(read()).rejects.toMatchObject({ variant: 'missing-file' });
  });
});

describe('a batch', () => {
  const full = (time) => Array(MIN_WINDOW_ROWS).fill(time);
  const strays = Array.from({ length: 3000 }, (_, index) => (index + 1) * DAY);
  const straySegment = [3000, DAY, 3000 * DAY + 1];

  test.each([
    { name: 'in one window', times: [5, HOUR - 1], segments: [[2, 5, HOUR]] },
    { name: 'of strays', times: strays, segments: [straySegment] },
    { name: 'with strays', times: [...strays, ...full(7)], segments: [[MIN_WINDOW_ROWS, 7, 8], straySegment] },
    {
      name: 'that fills two windows',
      times: full(0).flatMap(() => [-1, 0]),
      segments: [
        [MIN_WINDOW_ROWS, -1, 0],
        [MIN_WINDOW_ROWS, 0, 1],
      ],
    },
  ])('$name is cut into $segments.length', ({ times, segments }) => {
    const table = tableOf(times.map((time) => ({ [TIME_KEY]: [time] })));
    expect(stored(table).segments.map(({ rows, start, end }) => [rows, start, end])).toEqual(segments);
  });
});
