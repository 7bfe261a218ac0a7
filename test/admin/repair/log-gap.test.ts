import fc from 'fast-check';
import { expect, test } from 'vitest';
import { salvage, salvageCatalog } from '../../../admin/repair/salvage.ts';
import { openIntake } from '../../../pipeline/intake.ts';
import { JSON_LINES } from '../../../pipeline/syntax/syntax.ts';
import { decodeEnvelope, encodeEnvelope } from '../../../storage/log/envelope.ts';
import { HOUR, MINUTE } from '../../../values/time.ts';
import { FaultyStore } from '../../storage/faulty-store.ts';
import { forAll } from '../../storage/property.ts';
import { flow, openWorld, policyWith, START } from '../../support/world.ts';

const POLICY = policyWith({ views: { protocols: { by: ['ip_proto'] } }, retention: { raw: 1000 * HOUR } });

const open = (store = new FaultyStore(), clock = { now: START }) =>
  openWorld({ policy: POLICY, store, clock, checkpointEvery: 1000 });
const record = (bytes, fields = {}) => flow(START - HOUR, { ip_proto: 'tcp', bytes, ...fields });
const put = (world, id, bytes) => world.records.write(world.dataset, [{ action: 'index', id, source: record(bytes) }]);
const remove = (world, id) => world.records.write(world.dataset, [{ action: 'delete', id }]);
const entriesOf = ({ store, dataset }) => store.keys(new RegExp(`^${dataset.folder}/log/`));

/** Runs the step, and returns the key of the last entry that it wrote. */
async function entryOf(world, step) {
  await step();
  return entriesOf(world).at(-1);
}

async function foldAll(world) {
  for (const job of await world.dueJobs()) if (job.kind === 'fold') await world.runJob(job);
}

/** Runs all jobs, and deletes the files that they retired. */
async function settle(world) {
  await world.maintain();
  world.clock.now += 2 * MINUTE;
  await world.dataset.deleteRetired(world.clock.now);
}

/** One message from a partition, whose offset is the logarithm of its bytes. */
async function consume(world, key, offset, file = undefined) {
  const at = (next) => ({ generation: 0, identity: '', next, ...(file && { file: { name: file } }) });
  const bytes = Buffer.from(`${JSON.stringify(record(10 ** offset))}\n`);
  const place = {
    framing: 'lines',
    syntax: JSON_LINES,
    source: key,
    stream: file ? `file:${file}:1` : `kafka:${key}`,
    offset,
    line: 1,
  };
  const advance = { key, from: offset === 0 ? null : at(offset), to: at(offset + 1) };
  const intake = openIntake(world.intakeOptions, { committed() {}, failed: (_chunks, error) => expect.fail(error) });
  await intake.add({ ...place, bytes, records: 1, size: bytes.length, advance });
  await intake.flush();
}

async function repairedWithout(world, ...keys) {
  for (const key of keys) world.store.objects.delete(key);
  const again = await open(world.store, world.clock);
  const remarks = (await salvage(again.dataset, again.store, again.reader, again.jobContext)).join('\n');
  await again.maintain();
  expect((await again.verify()).problems).toEqual([]);
  return { ...again, remarks };
}

async function total(world, tier) {
  const { aggregations } = await world.search({ size: 0, aggs: { bytes: { sum: { field: 'bytes' } } } }, { tier });
  return aggregations.bytes.value;
}
const totals = async (world) => [await total(world, 'raw'), await total(world, '1d')];
const isExact = async (world, body = {}, tier = undefined) => (await world.search(body, { tier })).weir.exact;
const hits = async (world) => (await world.search({ size: 100 })).hits.hits;

test('several gaps are named, with the records that were in them', async () => {
  const world = await open();
  const keys = [];
  for (const bytes of [1, 2, 4, 8, 16, 32])
    keys.push(await entryOf(world, () => world.ingest([record(bytes), record(0)])));
  const after = await repairedWithout(world, keys[1], keys[2], keys[4]);
  expect(after.remarks).toMatch(/lost entries 3 to 4 and 6,.*written or deleted: 6\)\nkept 2 of the 2 later entries/);
  expect(await totals(after)).toEqual([41, 41]);
  expect((await after.dataset.snapshot()).notices[0].message).toContain('lost entries 3 to 4 and 6');
});

test.each([
  { name: 'an append', write: (world, source) => world.ingest([source]) },
  {
    name: 'an update',
    write: (world, source) => world.records.write(world.dataset, [{ action: 'index', id: 'a', source }]),
  },
])('after $name is lost, no answer for its time is exact, and others are', async ({ write }) => {
  const world = await open();
  const lostTime = START - 100 * HOUR;
  await put(world, 'a', 1);
  const lost = await entryOf(world, () => write(world, flow(lostTime, { bytes: 10 })));
  await world.ingest([record(100)]);
  const after = await repairedWithout(world, lost);
  expect(after.remarks).toContain(`the lost records have times from ${new Date(lostTime).toISOString()}`);
  for (const tier of [undefined, 'raw', '1d']) expect(await isExact(after, { size: 0 }, tier)).toBe(false);
  expect(await isExact(after, { track_total_hits: false })).toBe(false);
  expect(await isExact(after, { query: { range: { '@timestamp': { gt: lostTime } } } })).toBe(true);
});

test('answers stay exact after a compaction is lost', async () => {
  const world = await open();
  for (let count = 0; count < 12; count++) await world.ingest([record(1)]);
  world.clock.now += 48 * HOUR;
  await foldAll(world);
  const { segments } = await world.dataset.snapshot();
  const job = (await world.dueJobs()).find(
    ({ kind, files }) => kind === 'compact' && segments.get(files[0]).collection === 'raw',
  );
  const lost = await entryOf(world, () => world.runJob(job));
  await world.dataset.commit(() => ({ notices: ['an entry without sequence numbers'] }));
  const after = await repairedWithout(world, lost);
  expect(after.remarks).toContain('records written or deleted: not known');
  expect([await total(after, 'raw'), await isExact(after)]).toEqual([12, true]);
});

test('a field that only the lost entry named is still found, and no sequence number is given out again', async () => {
  const world = await open();
  const lost = await entryOf(world, () => world.ingest([record(1, { label: 'a' }), record(1)]));
  await world.ingest([record(10, { label: 'a' })]);
  const after = await repairedWithout(world, lost);
  expect((await after.search({}, { q: 'label:a' })).hits.total.value).toBe(1);
  expect(await put(after, 'new', 1)).toMatchObject([{ seqNo: 3 }]);
});

test.each([false, true])('an id is not left with two rows, nor brought back (rolled up: %s)', async (isFolded) => {
  const world = await open();
  for (const id of ['updated', 'deleted', 'recreated', 'untouched']) await put(world, id, 1);
  if (isFolded) await foldAll(world);
  const lost = await entryOf(world, () =>
    world.records.write(world.dataset, [
      { action: 'index', id: 'updated', source: record(10) },
      { action: 'index', id: 'deleted', source: record(10) },
      { action: 'delete', id: 'recreated' },
    ]),
  );
  await put(world, 'updated', 100);
  await remove(world, 'deleted');
  await put(world, 'recreated', 1000);
  const after = await repairedWithout(world, lost);
  expect((await hits(after)).map(({ _id }) => _id).sort()).toEqual(['recreated', 'untouched', 'updated']);
  expect(await totals(after)).toEqual([1101, 1101]);
});

test('a source that the gap interrupted is read again from before it, and other sources are kept', async () => {
  const world = await open();
  await consume(world, 'cut', 0);
  await consume(world, 'whole', 0);
  const lost = await entryOf(world, () => consume(world, 'cut', 1));
  await consume(world, 'cut', 2);
  await consume(world, 'whole', 1);
  const after = await repairedWithout(world, lost);
  expect(after.remarks).toMatch(/left out entry 5, with 1 records.*read again.*: cut/);
  for (const offset of [1, 2]) await consume(after, 'cut', offset);
  await after.maintain();
  expect(await totals(after)).toEqual([122, 122]);
  expect(await isExact(after)).toBe(true);
});

test('the files that must be read again are named, also those of entries that are left out', async () => {
  const world = await open();
  const lost = await entryOf(world, () => consume(world, 'renamed', 0, 'first.json'));
  await consume(world, 'renamed', 1, 'second.json');
  expect((await repairedWithout(world, lost)).remarks).toContain('files are read again: first.json, second.json');
});

test('a lost rollup job is run again, and counts nothing twice', async () => {
  const world = await open();
  await world.ingest([record(1)]);
  const lost = await entryOf(world, () => foldAll(world));
  await world.ingest([record(10)]);
  await world.maintain();
  expect(await totals(await repairedWithout(world, lost))).toEqual([11, 11]);
});

test('nothing is lost if compaction has since taken over all that the entry added', async () => {
  const world = await open();
  const keys = [];
  for (let count = 0; count < 12; count++) keys.push(await entryOf(world, () => world.ingest([record(1)])));
  world.clock.now += 48 * HOUR;
  await settle(world);
  await world.ingest([record(100)]);
  const after = await repairedWithout(world, keys[3]);
  expect(after.remarks).toContain('records written or deleted: 0');
  expect(await totals(after)).toEqual([112, 112]);
});

test('entries of format 1, which do not say what they build on, keep their records too', async () => {
  const world = await open();
  await put(world, 'a', 1);
  const lost = await entryOf(world, () => put(world, 'b', 10));
  await foldAll(world);
  await put(world, 'a', 100);
  await world.ingest([record(1000)]);
  for (const key of entriesOf(world)) {
    const { parent, basis, ...entry } = decodeEnvelope(world.store.objects.get(key), key);
    world.store.objects.set(key, encodeEnvelope({ ...entry, format: 1 }));
  }
  expect(await totals(await repairedWithout(world, lost))).toEqual([1100, 1100]);
});

test('entries that were written on a replaced one are kept', async () => {
  const world = await open();
  await world.ingest([record(1)]);
  const replaced = await entryOf(world, () => world.ingest([record(10)]));
  const next = await entryOf(world, () => world.ingest([record(100)]));
  const bytes = world.store.objects.get(next);
  for (const key of [replaced, next]) world.store.objects.delete(key);
  await (await open(world.store)).ingest([record(1000)]);
  world.store.objects.set(next, bytes);
  await expect((await open(world.store)).dataset.snapshot()).rejects.toThrow('deleted or replaced from outside');
  const after = await repairedWithout(world);
  expect(after.remarks).toMatch(/lost entry 3,.*written or deleted: not known/);
  expect(await totals(after)).toEqual([1101, 1101]);
});

test.each([/checkpoints/, /boundary/])('a repair that fails to write %s can be run again', async (pattern) => {
  const world = await open();
  const lost = await entryOf(world, () => world.ingest([record(1)]));
  await world.ingest([record(10)]);
  world.store.fail('create', pattern);
  await expect(repairedWithout(world, lost)).rejects.toThrow('the store is away');
  expect(await totals(await repairedWithout(world))).toEqual([10, 10]);
});

test('the catalog keeps what was defined after a gap, and lists a dataset that was created in it', async () => {
  const world = await open();
  await world.ingest([record(1)]);
  await world.catalog.define('pipeline', () => [['later', {}]]);
  world.store.objects.delete(world.store.keys(/^catalog.log/)[0]);
  const remarks = await salvageCatalog({ store: world.store, now: () => START }, [world.dataset.folder]);
  expect(remarks[0]).toContain('lost entry 1, and its 1 later entries were kept');
  const after = await open(world.store);
  expect([[...(await after.catalog.definitions('pipeline')).keys()], await total(after, 'raw')]).toEqual([
    ['later'],
    1,
  ]);
});

test('whichever entry of a history is lost, every other write holds, or its loss is reported', async () => {
  const step = fc.record({
    action: fc.constantFrom('put', 'put', 'put', 'remove', 'ingest', 'fold', 'maintain', 'settle'),
    id: fc.constantFrom('a', 'b', 'c'),
  });
  const history = fc.tuple(fc.array(step, { minLength: 8, maxLength: 20 }), fc.nat());
  const check = async ([steps, choice]) => {
    const world = await open();
    const writes = new Map();
    for (const [index, { action, id }] of steps.entries()) {
      const bytes = 2 ** index;
      const run = {
        put: () => put(world, id, bytes),
        remove: () => remove(world, id),
        ingest: () => world.ingest([record(bytes)]),
        fold: () => foldAll(world),
        maintain: () => world.maintain(),
        settle: () => settle(world),
      };
      const entry = await entryOf(world, run[action]);
      if (action === 'ingest') writes.set(bytes, { entry, bytes });
      if (action === 'put' || action === 'remove')
        writes.set(id, { entry, bytes: action === 'put' ? bytes : undefined });
      world.clock.now += (index % 5) * HOUR;
    }
    const candidates = entriesOf(world).slice(1, -1);
    const lost = candidates[choice % candidates.length];
    const after = await repairedWithout(world, lost);

    const found = await hits(after);
    expect(new Set(found.map(({ _id }) => _id)).size).toBe(found.length);
    for (const [key, { entry, bytes }] of writes) {
      const stored = found.find(({ _id, _source }) => (typeof key === 'string' ? _id : _source.bytes) === key)?._source
        .bytes;
      const isReported = entry === lost || (stored === undefined && /raw data.*records are lost/.test(after.remarks));
      if (!isReported) expect(stored, `${key}\n${after.remarks}`).toBe(bytes);
    }
  };
  await forAll(history, check, 30);
});
