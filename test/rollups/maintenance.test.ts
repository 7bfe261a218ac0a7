import { describe, expect, test } from 'vitest';
import { datasetStatus } from '../../runtime/status.ts';
import { segmentsOf } from '../../storage/datasets/state.ts';
import { DAY, HOUR, MIN_TIME, MINUTE, SECOND } from '../../values/time.ts';
import { flow, openWorld, policyWith, START } from '../support/world.ts';

const TIERS = ['raw', '5m', '1h', '1d'];
const VIEWS = { protocols: { by: ['ip_proto'] } };

const worldWith = (retention = {}, views = VIEWS) => openWorld({ policy: policyWith({ retention, views }) });
const flows = (count, time, fields = {}) =>
  Array.from({ length: count }, (_, index) => flow(time, { ip_proto: 'tcp', bytes: index, ...fields }));

async function recordsByTier(world) {
  const replies = await Promise.all(TIERS.map((tier) => world.search({ size: 0 }, { tier })));
  return replies.map(({ hits }) => hits.total.value);
}

async function recordsAfter(world, time) {
  world.clock.now += time;
  await world.maintain();
  return recordsByTier(world);
}

/** Does what a server would within one second. */
async function tick(world) {
  for (const job of await world.dueJobs(MIN_TIME)) await world.runJob(job);
  world.clock.now += SECOND;
}

describe('folding', () => {
  test('a segment is folded in once, however many run the job', async () => {
    const world = await worldWith();
    await world.ingest(flows(3, START));
    const fold = (await world.dueJobs()).find(({ kind }) => kind === 'fold');
    const changed = [...(await Promise.all([world.runJob(fold), world.runJob(fold)])), await world.runJob(fold)];
    expect(changed.filter(Boolean)).toHaveLength(1);
    expect(await recordsByTier(world)).toEqual([3, 3, 3, 3]);
    expect([...world.store.objects.keys()].filter((key) => key.endsWith('.arrow'))).toHaveLength(4);
  });

  test('sums stay exact beyond 64 bits', async () => {
    const world = await worldWith();
    for (let batch = 0; batch < 2; batch++) {
      await world.ingest(flows(3, START, { bytes: 2n ** 63n - 1n }));
      await world.maintain();
    }
    const reply = await world.search({ size: 0, aggs: { bytes: { sum: { field: 'bytes' } } } }, { tier: '1d' });
    expect(reply.aggregations.bytes.value).toBe(6n * (2n ** 63n - 1n));
  });
});

describe('retention by age', () => {
  test('each tier keeps its own time', async () => {
    const world = await worldWith({ raw: 2 * HOUR, grace: 0 });
    await world.ingest(flows(2, START));
    expect(await recordsAfter(world, HOUR)).toEqual([2, 2, 2, 2]);
    expect(await recordsAfter(world, 2 * HOUR)).toEqual([0, 2, 2, 2]);
    expect(await recordsAfter(world, DAY)).toEqual([0, 0, 2, 2]);
    expect(await recordsAfter(world, 7 * DAY)).toEqual([0, 0, 0, 2]);
    expect(await recordsAfter(world, 4 * 365 * DAY)).toEqual([0, 0, 0, 2]);
    expect(await recordsAfter(world, 366 * DAY)).toEqual([0, 0, 0, 0]);
  });

  test('a stray old record is in every tier until its grace has passed, and takes no other with it', async () => {
    const world = await worldWith({ grace: HOUR });
    await world.ingest([...flows(2, START), ...flows(1, START - 50 * DAY)]);
    expect(await recordsAfter(world, 59 * MINUTE)).toEqual([3, 3, 3, 3]);
    expect(await recordsAfter(world, MINUTE)).toEqual([2, 2, 2, 3]);
    expect((await world.dataset.snapshot()).rawCompleteFrom).toBe(START - 50 * DAY + 1);
  });

  test('records that keep arriving do not prolong the grace of a stray', async () => {
    const world = await worldWith({ grace: HOUR });
    await world.ingest(flows(1, START - 50 * DAY));
    for (let round = 0; round < 16; round++) {
      await world.ingest(flows(1, world.clock.now));
      await recordsAfter(world, 5 * MINUTE);
    }
    expect(await recordsByTier(world)).toEqual([16, 16, 16, 17]);
  });

  test('a record from ahead does not move retention', async () => {
    const world = await worldWith({ raw: HOUR, grace: 0 });
    await world.ingest([...flows(1, START), ...flows(1, START + 20 * HOUR)]);
    expect(await recordsAfter(world, MINUTE)).toEqual([2, 2, 2, 2]);
  });

  test('raw data waits until it is rolled up, also for a view that came after its expiry was due', async () => {
    const world = await worldWith({ grace: 0 }, {});
    await world.ingest(flows(2, START - 2 * DAY));
    const drop = (await world.dueJobs()).find(({ kind }) => kind === 'drop');
    await world.dataset.configure(policyWith({ retention: { grace: 0 }, views: VIEWS }));
    expect(await world.runJob(drop)).toBe(false);
    expect(await recordsAfter(world, 0)).toEqual([0, 0, 2, 2]);
  });
});

describe('max_disk', () => {
  async function fourHours(maxDisk) {
    const world = await worldWith({ raw: null, maxDisk });
    const scattered = (index) => (index * 2654435761) % 2 ** 32;
    await world.ingest(
      Array.from({ length: 20_000 }, (_, index) =>
        flow(START - (4 - (index % 4)) * HOUR, { as_src: scattered(index) }),
      ),
    );
    await world.maintain();
    return world;
  }

  test('gives up the oldest raw data first, and says so', async () => {
    const whole = datasetStatus('flows', await (await fourHours(null)).dataset.snapshot(), null).bytes;
    const world = await fourHours(whole - 1000);
    expect(await recordsByTier(world)).toEqual([15_000, 20_000, 20_000, 20_000]);
    const notice = 'over max_disk: gave up 5000 rows of raw data from before 2026-03-27T08:00:00.001Z';
    expect(world.notices).toEqual([notice]);
    expect(datasetStatus('flows', await world.dataset.snapshot(), null).notices).toMatchObject([{ message: notice }]);
  });

  test("then the finer tiers, but never a view's last one", async () => {
    const world = await fourHours(1);
    expect(await recordsByTier(world)).toEqual([0, 0, 0, 20_000]);
    expect(datasetStatus('flows', await world.dataset.snapshot(), null).warnings).toEqual([
      expect.stringContaining('max_disk'),
    ]);
  });
});

describe('changing views', () => {
  const byField = (field) => ({ size: 0, aggs: { keys: { terms: { field } } } });

  test('a new view is filled from the raw data that is left, and one that has gone keeps answering for its time', async () => {
    const world = await worldWith({ grace: 0 });
    await world.ingest([...flows(2, START - 3 * DAY, { tos: 8 }), ...flows(3, START, { tos: 8 })]);
    await world.maintain();
    await world.dataset.configure(policyWith({ retention: { grace: 0 }, views: { classes: { by: ['tos'] } } }));
    await world.ingest(flows(1, START - 4 * DAY));
    await recordsAfter(world, 2 * DAY);

    expect(await world.search(byField('tos'))).toMatchObject({ hits: { total: { value: 4 } }, weir: { exact: false } });
    const untilThen = { range: { '@timestamp': { lt: '2026-03-28' } } };
    expect(await world.search({ ...byField('ip_proto'), query: untilThen })).toMatchObject({
      hits: { total: { value: 6 } },
      weir: { exact: true },
    });
  });
});

describe('compaction', () => {
  test('a flush every second leaves few files, rewrites each row only a few times, and leaks nothing', async () => {
    const world = await worldWith();
    let written = 0;
    const { merge } = world.tasks;
    world.jobContext.worker = {
      ...world.tasks,
      merge(task) {
        if (!task.rollup) written += task.segments.reduce((rows, segment) => rows + segment.rows, 0);
        return merge(task);
      },
    };
    for (let second = 0; second < 900; second++) {
      await world.ingest(flows(100, world.clock.now));
      await tick(world);
      expect((await world.dataset.snapshot()).segments.size).toBeLessThan(100);
    }
    world.clock.now += 15 * MINUTE;
    for (let round = 0; round < 4; round++) {
      await tick(world);
      world.clock.now += 5 * MINUTE;
    }

    const state = await world.dataset.snapshot();
    expect(await recordsByTier(world)).toEqual([90_000, 90_000, 90_000, 90_000]);
    expect(segmentsOf(state, 'raw').length).toBeLessThanOrEqual(2);
    expect(written / 90_000).toBeLessThan(5);
    expect([...world.store.objects.keys()].filter((key) => key.endsWith('.arrow')).sort()).toEqual(
      [...state.segments.keys()].sort(),
    );
  });
});

describe('verify', () => {
  test('finds a rollup that does not add up', async () => {
    const world = await worldWith();
    await world.ingest(flows(3, START));
    await world.maintain();
    expect(await world.verify()).toEqual({ files: 4, comparisons: 6, problems: [] });
    await world.dataset.commit((state) => ({ retire: segmentsOf(state, state.lastRollupId).map(({ file }) => file) }));
    expect((await world.verify()).problems).toContain(
      'on 2026-03-27, protocols at 1d has 0 records, but raw data has 3',
    );
  });
});
