import { describe, expect, test } from 'vitest';
import { defaultDataset } from '../../config/defaults.ts';
import { Records } from '../../documents/records.ts';
import { byteStringsOf } from '../../storage/columns/text-writer.ts';
import { segmentsOf } from '../../storage/datasets/state.ts';
import { hashIds, IdBatch } from '../../storage/segments/id-bloom.ts';
import { DAY, HOUR, MINUTE } from '../../values/time.ts';
import { flow, openWorld, policyWith, START } from '../support/world.ts';

async function documents(input = {}) {
  const { policy } = defaultDataset('json');
  return withHandles(await openWorld({ policy: { ...policy, input: { ...policy.input, ...input } } }));
}

function withHandles(world) {
  return {
    ...world,
    write: (...operations) => world.records.write(world.dataset, operations),
    get: async (id) => (await world.records.get(world.dataset, [id])).get(id),
  };
}

const index = (id, source, more = {}) => ({ action: 'index', id, source, ...more });
const brief = (results) => results.map((each) => each.error?.type ?? `${each.result} v${each.version} #${each.seqNo}`);
const CONFLICT = 'version_conflict_engine_exception';

describe('writes by id', () => {
  test('each operation sees those before it, and only those that succeed use a sequence number', async () => {
    const { write, get } = await documents();
    const results = await write(
      index('a', { n: 1 }),
      { action: 'create', id: 'a', source: {} },
      { action: 'update', id: 'a', doc: { m: { x: 1 } } },
      { action: 'update', id: 'a', doc: { n: 1 } },
      index('b', '{broken'),
      { action: 'delete', id: 'b' },
      index('b', { n: 2 }, { routing: 'r' }),
    );
    expect(brief(results)).toEqual([
      'created v1 #0',
      CONFLICT,
      'updated v2 #1',
      'noop v2 #1',
      'document_parsing_exception',
      'not_found v1 #2',
      'created v2 #3',
    ]);
    expect(await get('a')).toMatchObject({ version: 2, seqNo: 1, source: { n: 1, m: { x: 1 } } });
    expect(await get('b')).toMatchObject({ version: 2, seqNo: 3, routing: 'r' });
  });

  test('a deleted id keeps its version for a minute', async () => {
    const { write, clock } = await documents();
    const external = (version) => index('a', {}, { expect: { version, type: 'external' } });
    await write(external(5), { action: 'delete', id: 'a' });
    expect(brief(await write(external(6)))).toEqual([CONFLICT]);
    clock.now += MINUTE;
    expect(brief(await write(external(1)))).toEqual(['created v1 #2']);
  });

  test('of two processes racing for an id, one wins', async () => {
    const world = await documents();
    const rivals = Array.from({ length: 4 }, () => new Records(world.jobContext));
    const results = await Promise.all(
      rivals.map((records, n) => records.write(world.dataset, [{ action: 'create', id: 'a', source: { n } }])),
    );
    expect(brief(results.flat()).sort()).toEqual(['created v1 #0', CONFLICT, CONFLICT, CONFLICT]);
    const script = { source: 'ctx._source.n += 1', params: {} };
    const { n } = (await world.get('a')).source;
    await Promise.all(rivals.map((records) => records.write(world.dataset, [{ action: 'update', id: 'a', script }])));
    expect((await world.get('a')).source).toEqual({ n: n + 4 });
  });

  /** Writes while a rival does, once, between each plan and its commit. Returns the results and the count of plans. */
  async function writeAgainst(world, operations, rivalsAt) {
    let plans = 0;
    async function writeRecords(task) {
      const written = await world.tasks.writeRecords(task);
      for (const rival of rivalsAt(plans++)) await (typeof rival === 'function' ? rival(world) : world.write(rival));
      return written;
    }
    const records = new Records({ ...world.jobContext, worker: { ...world.tasks, writeRecords } });
    return [...brief(await records.write(world.dataset, operations)), plans];
  }

  test('a write lands at once beside writes of other ids, and of ids that it leaves alone', async () => {
    const world = await documents();
    await world.write(index('a', {}), index('b', {}), index('c', {}));
    const ours = [index('a', { n: 1 }), index('new', {}), { action: 'create', id: 'b', source: {} }];
    const rivals = () => [index('b', {}), index('other', {}), { action: 'delete', id: 'c' }];
    expect(await writeAgainst(world, ours, rivals)).toEqual(['updated v2 #6', 'created v1 #7', CONFLICT, 1]);
    expect(await world.get('a')).toMatchObject({ seqNo: 6, source: { n: 1 } });
    expect((await world.search({})).hits.hits.map(({ _id }) => _id).sort()).toEqual(['a', 'b', 'new', 'other']);
  });

  const forgetOld = ({ records, dataset }) =>
    records.write(dataset, [{ action: 'delete', id: 'old' }], { tombstones: false });

  test.each([
    ['replaced', 'old', [index('old', {})], 'updated v3 #2'],
    ['deleted', 'old', [{ action: 'delete', id: 'old' }], 'created v3 #2'],
    ['deleted and forgotten', 'old', [forgetOld], 'created v1 #2'],
    ['created', 'new', [index('new', {})], 'updated v2 #2'],
    ['created and compacted', 'new', [index('new', {}), (world) => world.maintain()], 'updated v2 #2'],
    ['deleted without a record', 'new', [{ action: 'delete', id: 'new' }], 'created v2 #2'],
  ])('a write starts again if its id is %s meanwhile', async (_what, id, rivals, result) => {
    const world = await documents();
    await world.write(index('old', {}));
    expect(await writeAgainst(world, [index(id, {})], (plan) => (plan === 0 ? rivals : []))).toEqual([result, 2]);
  });

  test('a write starts again if a version that had lapsed is deleted anew meanwhile', async () => {
    const world = await documents();
    const external = (version) => ({ expect: { type: 'external', version } });
    const deletion = { action: 'delete', id: 'a', ...external(5) };
    await world.write(deletion);
    world.clock.now += HOUR;
    const rivals = (plan) => (plan === 0 ? [deletion] : []);
    expect(await writeAgainst(world, [index('a', {}, external(3))], rivals)).toEqual([CONFLICT, 2]);
    expect(await world.get('a')).toBeUndefined();
  });

  test('a deletion made while its segment is being merged is kept', async () => {
    const world = await documents();
    for (const id of ['a', 'b', 'c']) await world.write(index(id, {}));
    const compaction = (await world.dueJobs()).find(({ kind }) => kind === 'compact');
    const merge = async (task) =>
      (await Promise.all([world.tasks.merge(task), world.write({ action: 'delete', id: 'b' })]))[0];
    const { worker } = world.jobContext;
    world.jobContext.worker = { ...worker, merge };
    expect(await world.runJob(compaction)).toBe(true);
    expect((await world.search({})).hits.hits.map(({ _id }) => _id)).toEqual(['a', 'c']);
  });

  test('the filter of a rewritten segment says nothing of the ids that were deleted from it', async () => {
    const world = await documents();
    await world.write(index('kept', {}), index('erased', {}));
    await world.write({ action: 'delete', id: 'erased' });
    await world.maintain();
    const [segment] = segmentsOf(await world.dataset.snapshot(), 'raw');
    const filter = await world.reader.idFilter(segment);
    expect(filter.candidatesAmong(new IdBatch(hashIds(byteStringsOf(['kept', 'erased']))))).toEqual([0]);
  });

  test('a get reads no columns of segments that lack the id', async () => {
    const world = await documents();
    for (let batch = 0; batch < 20; batch++) await world.write(index(`id-${batch}`, { batch }));
    const opened = new Set();
    const { readWithDeleted } = world.reader;
    world.reader.readWithDeleted = (segment, names) =>
      opened.add(segment.file) && readWithDeleted.call(world.reader, segment, names);
    expect((await world.get('id-3')).source).toEqual({ batch: 3 });
    expect(opened.size).toBe(1);
  });
});

test('with id_field, a record that comes again replaces the earlier one', async () => {
  const world = await documents({ idField: 'key' });
  await world.ingest([
    { key: 'a', n: 1 },
    { key: 'b', n: 2 },
    { key: 'a', n: 3 },
  ]);
  await world.ingest([{ key: 'b', n: 4 }, { n: 5 }]);
  expect((await world.search({ sort: 'n' })).hits.hits.map(({ _id, _source }) => [_id, _source.n])).toEqual([
    ['a', 3],
    ['b', 4],
  ]);
  expect([(await world.get('a')).version, (await world.get('b')).version]).toEqual([2, 2]);
  expect((await world.dataset.snapshot()).tallies.get('http')).toMatchObject({ read: 5, stored: 4, rejected: 1 });
});

describe('changes to flows', () => {
  async function threeFlows(retention = {}) {
    const world = withHandles(await openWorld({ policy: policyWith({ retention }) }));
    const times = [START - 3 * HOUR, START - HOUR, START];
    await world.ingest(
      times.map((time, n) => flow(time, { ip_src: `192.0.2.${n}`, port_src: 40_000, port_dst: 443, bytes: 10 ** n })),
    );
    await world.maintain();
    const ids = (await world.search({}, { tier: 'raw' })).hits.hits.map(({ _id }) => _id);
    return { ...world, ids };
  }
  const statistic = async (world, kind, tier) => {
    const { aggregations, weir } = await world.search(
      { size: 0, aggs: { bytes: { [kind]: { field: 'bytes' } } } },
      tier ? { tier } : {},
    );
    return [aggregations.bytes.value, weir.exact];
  };

  test('every tier has them at once, and derived fields follow', async () => {
    const world = await threeFlows();
    await world.write(
      { action: 'delete', id: world.ids[2] },
      { action: 'update', id: world.ids[0], doc: { bytes: 5, port_dst: 22 } },
    );
    for (const tier of ['raw', '5m', '1h', '1d']) expect(await statistic(world, 'sum', tier)).toEqual([15, true]);
    expect(await statistic(world, 'max')).toEqual([10, true]);
    expect((await world.get(world.ids[0])).source).toMatchObject({ service_port: 22 });
    await world.maintain();
    expect(await statistic(world, 'max', '1d')).toEqual([10, true]);
  });

  test('where raw data is partly gone, sums stay exact and extremes say that they are not', async () => {
    const world = await threeFlows({ raw: 2 * HOUR, '5m': 2 * HOUR, '1h': DAY, grace: 0 });
    await world.write({ action: 'delete', id: world.ids[1] });
    world.clock.now += 3 * DAY;
    await world.maintain();
    expect([await statistic(world, 'sum'), (await statistic(world, 'max'))[1]]).toEqual([[11, true], false]);
  });

  test('after maintenance a deleted address is in no file', async () => {
    const world = await threeFlows();
    const address = Buffer.from([255, 255, 192, 0, 2, 1]);
    const filesWithIt = () =>
      [...world.store.objects.values()].filter((bytes) => Buffer.from(bytes).includes(address)).length;
    expect(filesWithIt()).toBe(3);
    await world.write({ action: 'delete', id: world.ids[1] });
    await world.maintain();
    expect(filesWithIt()).toBe(0);
    expect(segmentsOf(await world.dataset.snapshot(), 'raw')).toMatchObject([{ rows: 2 }]);
  });
});
