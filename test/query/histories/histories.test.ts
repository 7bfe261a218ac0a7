import { expect, test } from 'vitest';
import { WeirError } from '../../../values/errors.ts';
import { printJson } from '../../../values/json.ts';
import { diceFor } from '../../support/dice.ts';
import { flow, openWorld, policyWith } from '../../support/world.ts';
import { DAY, HOUR, MINUTE, randomRecord, randomRequest, VALUES } from './naive.ts';

/** `WEIR_SEEDS=5000 npx vitest run histories` runs more. */
const SEEDS = Number(process.env.WEIR_SEEDS ?? 60);
const STEPS = 40;

const VIEWS = {
  hosts: { by: ['ip_src', 'ip_proto'] },
  networks: { by: ['as_src', 'tags'], tiers: ['1h', '1d'] },
  mixed: { by: ['ip_proto', 'as_src'], tiers: ['5m', '1d'], retention: { '5m': 2 * DAY } },
  totals: { by: [], tiers: ['5m'] },
};

function randomPolicy(dice) {
  return policyWith({
    views: Object.fromEntries(Object.entries(VIEWS).filter(() => dice.chance(0.75))),
    retention: {
      raw: dice.pick([30 * MINUTE, 8 * HOUR, DAY, null]),
      '5m': dice.pick([2 * HOUR, DAY]),
      '1h': dice.pick([DAY, 7 * DAY]),
      '1d': dice.pick([3 * DAY, null, null]),
      grace: dice.pick([0, HOUR, DAY]),
      maxDisk: dice.chance(0.1) ? 60_000 : null,
    },
  });
}

/** Lives one random history, asking random questions along the way. Returns how each was answered. */
async function live(seed) {
  const dice = diceFor(seed);
  const world = await openWorld({ policy: randomPolicy(dice) });
  const records = [];
  const answers = [];
  let postponed = [];
  let serials = 0;

  async function ingest() {
    const lateness = () => dice.below(dice.pick([MINUTE, HOUR, HOUR, 3 * DAY]));
    const batch = dice.times(1 + dice.below(25), () => ({
      ...randomRecord(dice, world.clock.now - lateness()),
      serial: serials++,
    }));
    await world.ingest(batch.map(({ time, ...fields }) => flow(time, fields)));
    records.push(...batch);
  }

  /** Takes a few of the records that are still raw out of the input, and returns them with their ids. */
  async function withdraw() {
    const body = { size: 1 + dice.below(4), query: { range: { serial: { gte: dice.below(serials) } } } };
    const { hits } = (await world.search(body, { tier: 'raw' })).hits;
    const placeOf = ({ _source }) => records.findIndex(({ serial }) => serial === _source.serial);
    return hits.map((hit) => ({ id: hit._id, record: records.splice(placeOf(hit), 1)[0] }));
  }

  async function erase() {
    const ids = (await withdraw()).map(({ id }) => id);
    await world.records.write(
      world.dataset,
      ids.map((id) => ({ action: 'delete', id })),
    );
  }

  async function correct() {
    const changed = (await withdraw()).map(({ id, record }) => {
      const changes = dice.pick([{ bytes: dice.below(1000) }, randomRecord(dice, record.time - dice.below(HOUR))]);
      return { id, ...record, ...changes };
    });
    records.push(...changed);
    await world.records.write(
      world.dataset,
      changed.map(({ id, time, ...fields }) => ({ action: 'index', id, source: flow(time, fields) })),
    );
  }

  /** Jobs run in any order, late, and twice. */
  async function runSomeJobs() {
    const jobs = [...postponed, ...(await world.dueJobs())];
    postponed = jobs.filter(() => dice.chance(0.3));
    await Promise.all(jobs.filter(() => dice.chance(0.6)).map(world.runJob));
  }

  async function ask() {
    const fields = dice.pick(
      [...Object.values(VIEWS).map(({ by }) => by), Object.keys(VALUES)].filter((by) => by.length > 0),
    );
    const parameters = dice.chance(0.15) ? { tier: dice.pick(['raw', '5m', '1h', '1d']) } : {};
    const size = !parameters.tier && dice.chance(0.2) ? 1 + dice.below(5) : 0;
    const { body, answer } = randomRequest(dice, world.clock.now, fields, size);
    const reply = await world.search(body, parameters).catch((error) => {
      if (!(error instanceof WeirError && /complete only from|No view at tier/.test(error.message))) throw error;
    });
    answers.push(reply?.weir.exact ? reply.weir.tiers.join('+') : reply ? 'inexact' : 'refused');
    const context = `seed ${seed}: ${printJson(parameters)} ${printJson(body)}`;
    if (reply?.weir.exact) expect(reply, context).toMatchObject(answer(records));
    else if (reply) expect(reply.weir.warnings, context).not.toEqual([]);
  }

  const wait = () => {
    world.clock.now += dice.below(dice.pick([MINUTE, 3 * HOUR, DAY]));
  };
  const reconfigure = () => dice.chance(0.4) && world.dataset.configure(randomPolicy(dice));
  await ingest();
  for (let step = 0; step < STEPS; step++) {
    await dice.pick([
      ingest,
      ingest,
      ingest,
      wait,
      wait,
      runSomeJobs,
      runSomeJobs,
      world.maintain,
      reconfigure,
      erase,
      correct,
    ])();
    await ask();
  }
  expect((await world.verify()).problems, `seed ${seed}`).toEqual([]);
  return answers;
}

test('over random histories, every reply that says it is exact equals a naive scan of the input', {
  timeout: SEEDS * 5000,
}, async () => {
  const answers = [];
  for (let seed = 1; seed <= SEEDS; seed++) answers.push(...(await live(seed)));

  // A planner that never used a rollup, or never called an answer exact, must not pass.
  const share = (pattern) => answers.filter((answer) => pattern.test(answer)).length / answers.length;
  expect(share(/raw|5m|1h|1d/)).toBeGreaterThan(0.5);
  for (const kind of [/5m/, /1h/, /1d/, /\+/, /inexact/, /refused/])
    expect(share(kind), String(kind)).toBeGreaterThan(0.02);
});
