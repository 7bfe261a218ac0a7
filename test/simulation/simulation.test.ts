import { beforeAll, expect, test, vi } from 'vitest';
import { flow, openWorld, START } from '../support/world.ts';
import { crashAfter, simulate } from './run.ts';

const removed = vi.hoisted(() => ({ overlapCheck: false }));

vi.mock('node:fs/promises', async () => (await import('./machine.ts')).files);
// The store's short cuts find everything present and large, so each read is a step that others can come between.
vi.mock('node:fs', async (original) => ({
  ...(await original()),
  statSync: () => ({ size: Infinity, isDirectory: () => false }),
}));
vi.mock('node:timers/promises', async () => (await import('./machine.ts')).timers);
vi.mock('../../storage/log/position.ts', async (original) => {
  const real = await original();
  return { ...real, samePosition: (a, b) => removed.overlapCheck || real.samePosition(a, b) };
});

/** `WEIR_SEEDS=10000 npx vitest run simulation` runs more, and `WEIR_SEED=17` one again. */
const FIRST = Number(process.env.WEIR_SEED ?? 1);
const SEEDS = process.env.WEIR_SEED ? 1 : Number(process.env.WEIR_SEEDS ?? 200);

// Code that is loaded on first use would let real time into the order of events.
beforeAll(async () => {
  const world = await openWorld();
  await world.ingest([flow(START, { bytes: 1 })]);
  await world.maintain();
  const [{ _id: id }] = (await world.search({})).hits.hits;
  await world.records.write(world.dataset, [{ action: 'delete', id }]);
  await world.maintain();
  await Promise.all([world.tasks.merge, world.tasks.trim].map((task) => task({ segments: [] }).catch(() => {})));
});

async function firstFailure(prepare?) {
  for (let seed = FIRST; seed < FIRST + SEEDS; seed++) {
    try {
      await simulate(seed, prepare);
    } catch (error) {
      return Object.assign(error, { message: `seed ${seed}: ${error.message}` });
    }
  }
}

test('what was acknowledged survives crashes, power cuts, faults and stalls', {
  timeout: 60_000 + SEEDS * 3000,
}, async () => {
  const failure = await firstFailure();
  if (failure) throw failure;
});

test('a power cut after any step of a commit, a delete or a job loses nothing', { timeout: 600_000 }, async () => {
  let kinds;
  for (let changes = 1; !kinds; changes++) {
    kinds = await crashAfter(changes).catch((error) => {
      throw Object.assign(error, { message: `after ${changes} changes: ${error.message}` });
    });
  }
  expect([...kinds]).toEqual(expect.arrayContaining(['fold', 'compact', 'repair', 'drop', 'sweep']));
});

const SAFEGUARDS = {
  'the overlap check': () => {
    removed.overlapCheck = true;
  },
  'the collection boundary': ({ disk }) => {
    const list = disk.list.bind(disk);
    disk.list = (folder) => (folder.endsWith('/boundary') ? [] : list(folder));
  },
  'the fsync before acknowledging': ({ disk }) => {
    disk.syncs = false;
  },
};

test.each(Object.keys(SAFEGUARDS))('without %s it does not', { timeout: 600_000 }, async (name) => {
  const failure = await firstFailure(SAFEGUARDS[name]);
  removed.overlapCheck = false;
  expect(failure?.message).toMatch(/acknowledged is there once|is missing|is damaged/);
});
