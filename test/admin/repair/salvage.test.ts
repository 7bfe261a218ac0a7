import { describe, expect, test } from 'vitest';
import { salvage } from '../../../admin/repair/salvage.ts';
import { segmentsOf } from '../../../storage/datasets/state.ts';
import { DAY, HOUR } from '../../../values/time.ts';
import { flow, openWorld, policyWith, START } from '../../support/world.ts';

const VIEWS = { protocols: { by: ['ip_proto'] } };

/** Records of 1, 10 and 100 bytes, each rolled up and in a segment of its own. The first is three days old. */
async function threeRecords(retention = {}) {
  const world = await openWorld({ policy: policyWith({ views: VIEWS, retention }), checkpointEvery: 1000 });
  for (const [index, age] of [3 * DAY, 2 * HOUR, 0].entries())
    await world.ingest([flow(START - age, { ip_proto: 'tcp', tos: 0, bytes: 10 ** index })]);
  for (const job of await world.dueJobs()) if (job.kind === 'fold') await world.runJob(job);
  return world;
}

const flipBit = (world, key) => {
  const bytes = world.store.objects.get(key);
  bytes[bytes.length >> 1] ^= 4;
};
const cutOff = (world, key) => world.store.objects.set(key, world.store.objects.get(key).subarray(0, 60));
const remove = (world, key) => world.store.objects.delete(key);

/** As a new process, which remembers nothing. */
async function repaired(world) {
  const again = await openWorld({ store: world.store, clock: world.clock, checkpointEvery: 1000 });
  const remarks = (await salvage(again.dataset, again.store, again.reader, again.jobContext)).join('\n');
  expect((await again.verify()).problems).toEqual([]);
  return { ...again, remarks };
}

async function bytes(world, parameters = {}) {
  const { aggregations, weir } = await world.search(
    { size: 0, aggs: { bytes: { sum: { field: 'bytes' } } } },
    parameters,
  );
  return [aggregations.bytes.value, weir.exact];
}

async function fileOf(world, tier, index = 0) {
  const state = await world.dataset.snapshot();
  return segmentsOf(state, state.rollups.find((rollup) => rollup.tier === tier)?.id ?? 'raw')[index].file;
}

describe.each([flipBit, cutOff, remove])('%o', (damage) => {
  test('a rollup is rebuilt from raw data', async () => {
    const world = await threeRecords();
    const file = await fileOf(world, '1d');
    damage(world, file);
    expect((await world.verify()).problems).toEqual([expect.stringContaining(file)]);
    const after = await repaired(world);
    expect(after.remarks).toContain('protocols at 1d was rebuilt from raw data');
    expect(await bytes(after, { tier: '1d' })).toEqual([111, true]);
    expect(await after.store.list('damaged')).toHaveLength(damage === remove ? 0 : 1);
  });

  test('raw records are reported lost, and only answers that needed them stop being exact', async () => {
    const world = await threeRecords();
    damage(world, await fileOf(world, 'raw', 1));
    const after = await repaired(world);
    expect(after.remarks).toContain('1 records are lost, but the views still count them');
    expect(await bytes(after)).toEqual([111, true]);
    expect(await bytes(after, { q: 'tos:0' })).toEqual([101, false]);
    expect(await bytes(after, { q: `tos:0 AND @timestamp:>${START - HOUR}` })).toEqual([100, true]);
    expect((await after.search({})).weir.exact).toBe(false);
  });
});

test('a rollup whose raw data has expired is reported lost for that time, and another tier answers', async () => {
  const world = await threeRecords({ grace: 0 });
  await world.maintain();
  flipBit(world, await fileOf(world, '1d'));
  const after = await repaired(world);
  expect(after.remarks).toContain('cannot be rebuilt from 2026-03-24T00:00:00.000Z to 2026-03-25T00:00:00.000Z');
  expect([await bytes(after, { tier: '1d' }), await bytes(after)]).toEqual([
    [110, false],
    [111, true],
  ]);
});

describe('the log', () => {
  const entry = (world, version) => `${world.dataset.folder}/log/${String(version).padStart(16, '0')}.json`;

  test('gets a flipped bit put right', async () => {
    const world = await threeRecords();
    flipBit(world, entry(world, 3));
    await expect(bytes(await openWorld({ store: world.store }))).rejects.toThrow(
      /0003\.json is damaged.*verify --repair/,
    );
    expect(await bytes(await repaired(world))).toEqual([111, true]);
  });

  test.each([cutOff, remove])('goes on after an entry that is gone, and keeps its files aside', async (damage) => {
    const world = await threeRecords();
    const lost = await fileOf(world, 'raw', 1);
    damage(world, entry(world, 3));
    const after = await repaired(world);
    expect(after.remarks).toMatch(/the log lost entry 3, written after 2026.*records written or deleted: 1\)/);
    await after.maintain();
    expect([(await bytes(after, { tier: 'raw' }))[0], (await bytes(after, { tier: '1d' }))[0]]).toEqual([101, 101]);
    expect(await after.store.list('damaged')).toContain(lost.replaceAll('/', '-'));
  });

  test('does without an entry that a checkpoint covers, and without a checkpoint that entries cover', async () => {
    for (const [key, keep] of [
      ['log', 5],
      ['checkpoints', 6],
    ]) {
      const world = await openWorld({ policy: policyWith({ views: {} }), checkpointEvery: 3 });
      for (let count = 0; count < 6; count++) await world.ingest([flow(START, { bytes: 1 })]);
      cutOff(world, entry(world, keep).replace('/log/', `/${key}/`));
      expect(await bytes(await repaired(world))).toEqual([6, true]);
    }
  });
});
