import { expect, vi } from 'vitest';
import { openIntake } from '../../pipeline/dataset-intake.ts';
import { JSON_LINES } from '../../pipeline/syntax/syntax.ts';
import { LocalStore } from '../../storage/stores/local-store.ts';
import { DAY, HOUR, MINUTE } from '../../storage/values/time.ts';
import { diceFor } from '../support/dice.ts';
import { flow, openWorld, policyWith, START } from '../support/world.ts';
import { Machine, timers } from './machine.ts';

const PROCESSES = 3;
const STEPS = 2200;
const TOPIC_LENGTH = 40;
const POSITION = 'kafka:flows:0';

/** Each record has a serial number of its own, and a view keeps them for good, so each can be counted in any tier. */
const POLICY = policyWith({
  views: { serials: { by: ['serial'], tiers: ['5m', '1d'] } },
  retention: { raw: 6 * HOUR, '1d': null, grace: HOUR },
});

function setUp(seed) {
  const dice = diceFor(seed);
  const jitter = diceFor(-seed);
  vi.spyOn(Math, 'random').mockImplementation(() => jitter.below(1000) / 1000);
  const machine = new Machine(dice);
  const clock = { now: START };
  const open = () => openWorld({ policy: POLICY, store: new LocalStore('/data'), clock, checkpointEvery: 3 });
  const ledger = new Ledger(dice, clock);
  const alone = async (main) => {
    const { result } = machine.spawn(main);
    result.catch(() => {});
    while (await machine.step());
    return result;
  };
  async function cutPowerAndCheck() {
    machine.cutPower();
    Object.assign(machine, { faultRate: 0, isFull: false });
    await alone(async () => check(await open(), ledger, machine));
  }
  return { dice, machine, clock, open, ledger, alone, cutPowerAndCheck };
}

/** Runs three Weirs on one faulty disk, then checks all that must hold. `prepare` may take a safeguard away. */
export async function simulate(seed, prepare = (_machine) => {}) {
  const { dice, machine, clock, open, ledger, alone, cutPowerAndCheck } = setUp(seed);
  await alone(open);
  prepare(machine);
  machine.faultRate = dice.pick([0, 0.002, 0.01]);
  for (let step = 0; step < STEPS; step++) {
    if (machine.processes.length < PROCESSES) machine.spawn(() => work(open, ledger, dice));
    disturb(machine, clock, dice);
    await machine.step();
  }
  await cutPowerAndCheck();
}

/**
 * Takes records through their whole life, and cuts the power after so many files have been created or removed.
 * Returns the kinds of job that ran if the life was over before that.
 */
export async function crashAfter(changes) {
  const { dice, machine, clock, open, ledger, cutPowerAndCheck } = setUp(1);
  let finished;
  machine.spawn(async () => {
    const world = await open();
    const kinds = new Set();
    async function pass(time) {
      clock.now += time;
      for (const job of await world.dueJobs()) {
        kinds.add(job.kind);
        await world.runJob(job);
      }
    }
    for (const count of [3, 3]) {
      await consume(world, ledger, count);
      await send(world, ledger);
      await pass(0);
    }
    await erase(world, ledger, dice);
    for (const time of [MINUTE, 2 * HOUR, 2 * HOUR, DAY]) await pass(time);
    finished = kinds;
  });
  while (machine.changes < changes && (await machine.step()));
  await cutPowerAndCheck();
  return finished;
}

function disturb(machine, clock, dice) {
  if (dice.chance(0.001)) machine.kill(dice.pick(machine.processes));
  if (dice.chance(0.0005)) machine.cutPower();
  if (dice.chance(machine.isFull ? 0.02 : 0.001)) machine.isFull = !machine.isFull;
  if (dice.chance(0.01)) clock.now += dice.below(dice.pick([MINUTE, 3 * HOUR]));
  // The worst moment to stall is just before committing: by the time it wakes, its entry's number has been collected.
  const [committing] = machine.aboutTo('link', /\/log\//);
  if (committing && dice.chance(0.03) && machine.processes.every(({ frozenUntil }) => !frozenUntil)) {
    let steps = dice.below(1200);
    committing.frozenUntil = () => steps-- <= 0;
  }
}

/** What was sent, and what Weir said of it. */
class Ledger {
  /** By serial number: how many times a record may be there at the end. */
  allowed = new Map();
  topic;
  #dice;
  #clock;

  constructor(dice, clock) {
    this.#dice = dice;
    this.#clock = clock;
    this.topic = dice.times(TOPIC_LENGTH, () =>
      dice.chance(0.8) ? this.line([1]).text : dice.pick(['junk', '{"event_type":"purge_init"}']),
    );
  }

  line(allowed) {
    const serial = this.allowed.size;
    this.allowed.set(serial, allowed);
    const time = this.#clock.now - this.#dice.below(this.#dice.pick([HOUR, 2 * DAY]));
    return { serial, text: JSON.stringify(flow(time, { serial, bytes: 1 })) };
  }
}

async function work(open, ledger, dice) {
  let world;
  const actions = [
    () => consume(world, ledger, 1 + dice.below(4)),
    () => send(world, ledger),
    () => erase(world, ledger, dice),
    async () => {
      const job = dice.pick(await world.dueJobs());
      if (job) await world.runJob(job);
    },
  ];
  for (;;) {
    try {
      world ??= await open();
      await dice.pick([...actions, actions[0], actions[3]])();
    } catch {
      await timers.setTimeout();
    }
  }
}

/** Every process believes that the partition is its own, as after a rebalance that it slept through. */
async function consume(world, { topic }, count) {
  const from = (await world.dataset.snapshot()).positions.get(POSITION) ?? null;
  const offset = from?.next ?? 0;
  const lines = topic.slice(offset, offset + count);
  if (lines.length === 0) return;
  const intake = openIntake(world.intakeOptions, { committed() {}, failed() {} });
  const advance = { key: POSITION, from, to: { generation: 0, identity: '', next: offset + lines.length } };
  const bytes = Buffer.from(`${lines.join('\n')}\n`);
  const place = { framing: 'lines', syntax: JSON_LINES, source: 'topic', stream: 'topic', offset, line: 1 };
  await Promise.all([
    intake.add({ ...place, bytes, records: lines.length, size: bytes.length, advance }),
    intake.flush(),
  ]);
}

async function send(world, ledger) {
  const { serial, text } = ledger.line([0, 1]);
  await world.ingest(text);
  // Unless another process has set about deleting it already.
  if (ledger.allowed.get(serial).length === 2 && !ledger.allowed.get(serial).doomed) ledger.allowed.set(serial, [1]);
}

async function erase(world, ledger, dice) {
  const hit = dice.pick((await world.search({ size: 20 }, { tier: 'raw' })).hits.hits);
  if (!hit || ledger.allowed.get(hit._source.serial).doomed) return;
  const { serial } = hit._source;
  const doomed = (allowed) => ledger.allowed.set(serial, Object.assign(allowed, { doomed: true }));
  doomed([0, 1]);
  const [{ result }] = await world.records.write(world.dataset, [{ action: 'delete', id: hit._id }]);
  if (result === 'deleted') doomed([0]);
}

async function check(world, ledger, machine) {
  await consume(world, ledger, TOPIC_LENGTH);
  for (let round = 0; round < 3; round++) {
    await world.maintain();
    world.clock.now += 2 * HOUR;
  }
  const { aggregations, weir } = await world.search({
    size: 0,
    aggs: { serials: { terms: { field: 'serial', size: 10_000 } } },
  });
  const counts = new Map(aggregations.serials.buckets.map(({ key, doc_count }) => [key, doc_count]));
  const wrong = [...ledger.allowed].filter(([serial, allowed]) => !allowed.includes(counts.get(serial) ?? 0));
  expect({ exact: weir.exact, wrong }, 'all that was acknowledged is there once').toEqual({ exact: true, wrong: [] });

  const { tallies, segments } = await world.dataset.snapshot();
  const { read, stored, skipped, rejected } = tallies.get('topic');
  expect([read, stored + skipped + rejected], 'read = stored + skipped + rejected').toEqual([
    TOPIC_LENGTH,
    TOPIC_LENGTH,
  ]);
  expect((await world.verify()).problems, 'the tiers add up, and no file is missing').toEqual([]);
  const onDisk = machine.disk.paths.filter((path) => path.endsWith('.arrow'));
  expect(onDisk.sort(), 'no file is leaked').toEqual([...segments.keys()].map((file) => `/data/${file}`).sort());
}
