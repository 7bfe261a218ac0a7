import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DAY, HOUR } from '../../values/time.ts';
import { recordsIn } from '../admin/export/exporting.ts';
import { FaultyStore } from '../storage/faulty-store.ts';
import { scratchFolder } from '../storage/scratch.ts';
import { flow, openWorld, policyWith, START } from '../support/world.ts';

const HOURS = Array.from({ length: 20 }, (_, hour) => hour);

/** One segment with a flow in each of the last 20 hours, which `bytes` numbers from the oldest on. */
async function openArchiving(limits = {}) {
  const archive = join(scratchFolder(), 'archive');
  const policyOf = (changes) => {
    const policy = policyWith({ views: { all: { by: [], tiers: ['1d'] } }, retention: { grace: 0, ...changes } });
    return { ...policy, retention: { ...policy.retention, archive } };
  };
  const world = await openWorld({ policy: policyOf(limits), store: new FaultyStore() });
  await world.ingest(HOURS.map((hour) => flow(START - (20 - hour) * HOUR, { bytes: hour })));
  const numbers = (records) => records.map(({ bytes }) => bytes).sort((a, b) => a - b);
  return {
    ...world,
    archive,
    policyOf,
    async archived() {
      const files = readdirSync(archive, { recursive: true }).filter((name) => name.endsWith('.parquet'));
      return numbers((await Promise.all(files.map((name) => recordsIn(join(archive, name))))).flat());
    },
    kept: async () => numbers((await world.search({ size: 100 })).hits.hits.map((hit) => hit._source)),
    /** The next archive job writes its file and then fails to commit. */
    async crashAfterWriting() {
      const worker = {
        ...world.tasks,
        encodeArchive(task) {
          world.store.fail('create', /log/);
          return world.tasks.encodeArchive(task);
        },
      };
      world.jobContext.worker = worker;
      await expect(world.maintain()).rejects.toThrow('away');
      world.jobContext.worker = world.tasks;
    },
  };
}

test('each row is in raw data or in the archive, once, as time passes', async () => {
  const world = await openArchiving();
  for (const [hours, leaving] of [
    [10, 6],
    [5, 11],
    [24, 20],
  ]) {
    world.clock.now += hours * HOUR;
    await world.maintain();
    expect([await world.archived(), await world.kept()]).toEqual([HOURS.slice(0, leaving), HOURS.slice(leaving)]);
  }
  expect((await world.verify()).problems).toEqual([]);
});

test('max_disk archives too', async () => {
  const world = await openArchiving({ maxDisk: 1 });
  await world.maintain();
  expect([await world.archived(), await world.kept()]).toEqual([HOURS, []]);
});

test.each([{}, { maxDisk: 1 }])('nothing is dropped while the archive cannot be written, with %j', async (limits) => {
  const world = await openArchiving(limits);
  writeFileSync(world.archive, 'in the way');
  world.clock.now += 2 * DAY;
  await expect(world.maintain()).rejects.toThrow('so raw data is kept');
  for (const kind of ['drop', 'trim']) {
    expect(await world.runJob({ kind, files: (await world.dueJobs()).at(-1).files })).toBe(false);
  }
  expect(await world.kept()).toEqual(HOURS);
  rmSync(world.archive);
  await world.maintain();
  expect([await world.archived(), await world.kept()]).toEqual([HOURS, []]);
});

test('after a crash, rows are not archived again although more have expired meanwhile', async () => {
  const world = await openArchiving();
  world.clock.now += 10 * HOUR;
  await world.crashAfterWriting();
  expect([await world.archived(), await world.kept()]).toEqual([HOURS.slice(0, 6), HOURS]);
  world.clock.now += DAY;
  await world.maintain();
  expect(await world.archived()).toEqual(HOURS);
});

test('nor can a merge that was planned earlier carry them into another file', async () => {
  const world = await openArchiving();
  await world.maintain();
  const merge = { kind: 'compact', files: [...(await world.dataset.snapshot()).segments.keys()].slice(0, 1) };
  const waiting = world.store.hold('create', /\.arrow$/);
  const merging = world.runJob(merge);
  const goOn = await waiting;
  world.clock.now += 2 * DAY;
  await world.crashAfterWriting();
  goOn();
  expect([await merging, await world.runJob(merge)]).toEqual([false, false]);
  await world.maintain();
  expect(await world.archived()).toEqual(HOURS);
});

test('two workers whose clocks differ write one file', async () => {
  const world = await openArchiving();
  await world.maintain();
  const ahead = await openWorld({ store: world.store, clock: { now: START + 15 * HOUR } });
  world.clock.now += 10 * HOUR;
  const job = (await world.dueJobs()).find(({ kind }) => kind === 'archive');
  expect((await Promise.all([world.runJob(job), ahead.runJob(job)])).sort()).toEqual([false, true]);
  expect([...(await world.archived()), ...(await world.kept())]).toEqual(HOURS);
});
