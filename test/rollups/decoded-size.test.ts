import { expect, test } from 'vitest';
import { rowScalars } from '../../storage/columns/column.ts';
import { columnsNamed } from '../../storage/columns/table.ts';
import { layoutOf, newFields, segmentsOf } from '../../storage/datasets/state.ts';
import { emptyTally } from '../../storage/datasets/tally.ts';
import { MAX_DECODED_BYTES, tableBytes } from '../../storage/segments/decoded-size.ts';
import { draftSegments } from '../../storage/segments/writer.ts';
import { format1Draft, hugeArrays, longLine, longLines, sparseColumns } from '../storage/segments/shapes.ts';
import { openWorld, policyWith, START } from '../support/world.ts';

const openLogs = (views = {}) => openWorld({ policy: policyWith({ views, metrics: ['n'] }) });
const allSegments = async ({ dataset }) => [...(await dataset.snapshot()).segments.values()];
const rawSegments = async ({ dataset }) => segmentsOf(await dataset.snapshot(), 'raw');

async function append({ dataset }, table, draft = draftSegments) {
  const drafts = [draft(table, layoutOf(await dataset.snapshot(), 'raw'))].flat();
  const fields = table.columns.flatMap(({ name, type }) => (name.startsWith('_') ? [] : { name, type }));
  await dataset.publish(drafts, (state, uploads) => {
    let next = state.nextSeqNo;
    const add = uploads.map((upload) => {
      next += upload.rows;
      return { ...upload, arrivedAt: START, firstSeqNo: next - upload.rows };
    });
    const tally = { ...emptyTally(), read: table.rows, stored: table.rows };
    return { add, fields: newFields(state, fields), tallies: [['test', tally]] };
  });
}

async function expectBounded(world) {
  for (const segment of await allSegments(world)) {
    expect(segment.decodedBytes).toBeLessThanOrEqual(MAX_DECODED_BYTES);
    const table = await world.reader.read(segment);
    // Besides: the sequence numbers that a new segment is given on reading, and each dictionary's closing offset.
    expect(tableBytes(table)).toBeLessThanOrEqual(segment.decodedBytes + 8 * table.rows + 4 * table.columns.length);
  }
}

async function totals(world, parameters = {}) {
  const { hits, aggregations } = await world.search({ size: 0, aggs: { n: { sum: { field: 'n' } } } }, parameters);
  return [hits.total.value, aggregations.n.value];
}

const totalsUpTo = (rows) => [rows, (rows * (rows - 1)) / 2];

test.each([
  { shape: 'long lines', table: () => longLines(100), segments: 2 },
  { shape: 'one long value in every row', table: () => longLines(1000, { distinct: 1 }), segments: 1 },
  { shape: 'huge arrays', table: () => hugeArrays(45, 200_000), segments: 2 },
  { shape: 'a thousand sparse columns', table: () => sparseColumns(6000, 1000), segments: 2 },
])('a table of $shape is written as $segments segments within the bound', async ({ table, segments }) => {
  const [world, written] = [await openLogs(), table()];
  await append(world, written);
  expect(await rawSegments(world)).toHaveLength(segments);
  await expectBounded(world);
  expect(await totals(world)).toEqual(totalsUpTo(written.rows));
});

test('small files of long lines are merged only as far as the bound', async () => {
  const world = await openLogs();
  for (let first = 0; first < 120; first += 15) await append(world, longLines(15, { first }));
  await world.maintain();
  expect((await rawSegments(world)).map(({ rows }) => rows).sort()).toEqual([45, 75]);
  expect(await totals(world)).toEqual(totalsUpTo(120));
});

test('compaction settles where segments are larger together than apart', async () => {
  const world = await openLogs();
  await append(world, longLines(4000, { distinct: 1 }));
  await append(world, longLines(4000, { first: 4000, distinct: 1 }));
  await append(world, sparseColumns(2000, 1000, 8000));
  expect((await world.maintain()).filter(({ kind }) => kind === 'compact')).toHaveLength(1);
  expect((await rawSegments(world)).map(({ isFull }) => isFull)).toEqual([true, undefined]);
  await expectBounded(world);
  expect(await totals(world)).toEqual(totalsUpTo(10_000));
});

test('a view with long keys is written within the bound', async () => {
  const world = await openLogs({ messages: { by: ['message'], tiers: ['1h'] } });
  await append(world, longLines(150));
  await world.maintain();
  await expectBounded(world);
  expect(await totals(world, { tier: '1h' })).toEqual(totalsUpTo(150));
});

test('segments of format 1 are measured before they merge, and an oversized one is split', async () => {
  const world = await openLogs();
  await append(world, longLines(270, { distinct: 260 }), format1Draft);
  await append(world, longLines(2, { first: 270 }), format1Draft);
  await append(world, longLines(2, { first: 272 }), format1Draft);
  const [oversized] = await rawSegments(world);
  await world.dataset.commit(({ nextSeqNo }) => ({ revise: { nextSeqNo, delete: [[oversized.file, [3]]] } }));

  const jobs = (await world.maintain()).filter(({ kind }) => kind !== 'sweep');
  expect(jobs.slice(0, 3).map(({ kind, files }) => `${kind} ${files.length}`)).toEqual([
    'measure 3',
    'compact 2',
    'compact 1',
  ]);
  await expectBounded(world);
  const found = [];
  for (const segment of await rawSegments(world)) {
    const table = await world.reader.read(segment);
    for (let row = 0; row < table.rows; row++) {
      const [[n], [message]] = ['n', 'message'].map((name) => rowScalars(columnsNamed(table, name)[0], row));
      if (message === longLine(n < 270 ? n % 260 : n)) found.push(n);
    }
  }
  expect(found.sort((a, b) => a - b)).toEqual([...Array(274).keys()].filter((n) => n !== 3));
});

test('a damaged segment of format 1 does not keep the others from being measured', async () => {
  const world = await openLogs();
  await append(world, longLines(1), format1Draft);
  await append(world, longLines(2, { first: 1 }), format1Draft);
  await world.store.delete((await rawSegments(world))[0].file);
  await world.runJob((await world.dueJobs()).find(({ kind }) => kind === 'measure'));
  const [missing, whole] = await rawSegments(world);
  expect(missing.decodedBytes).toBe(missing.bytes);
  expect(whole.decodedBytes).toBeGreaterThan(1_000_000);
});
