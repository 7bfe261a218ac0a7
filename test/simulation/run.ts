import { LocalStore } from '../../storage/stores/local-store.ts';
import { S3Store } from '../../storage/stores/s3-store.ts';
import { DAY, HOUR, MINUTE } from '../../values/time.ts';
import { diceFor } from '../support/dice.ts';
import { openWorld, policyWith, START } from '../support/world.ts';
import { check, VIEWS } from './check.ts';
import { Client, lineOf } from './clients.ts';
import { Machine, timers } from './machine.ts';
import { Oracle } from './oracle.ts';

const PROCESSES = 3;
const STEPS = 2200;
const TOPIC_LENGTH = 24;
const SMALL_DISK = { size: 2_000_000, free: 300_000 };
/** No request leaves the process: the bucket in memory answers them all. */
const S3 = { AWS_ACCESS_KEY_ID: 'key', AWS_SECRET_ACCESS_KEY: 'secret', AWS_ENDPOINT_URL: 'http://127.0.0.1:1' };

/**
 * How often each action is chosen. A run is short, so each seed has one mix, and goes deep into that.
 * `lossRate` is the share of conditional writes whose reply is lost.
 */
const SCENARIOS = {
  streams: { actions: { consume: 2, send: 1, deleteById: 1, runJob: 2, scroll: 0.2 } },
  tasks: {
    actions: { consume: 1, send: 2, runJob: 4, deleteByQuery: 1.5, updateByQuery: 0.3, runTask: 3, deleteById: 0.3 },
  },
  'a small disk': { actions: { backfill: 8, consume: 1, runJob: 1, deleteById: 0.5 }, isSmall: true },
  S3: {
    actions: {
      consume: 1,
      send: 1,
      deleteById: 1,
      runJob: 2,
      deleteByQuery: 0.5,
      runTask: 2,
      scroll: 1,
      backUpAndRestore: 0.3,
    },
    onS3: true,
    lossRates: [0.05, 0.5],
    steps: STEPS / 3,
  },
};
const MIX = ['streams', 'streams', 'tasks', 'tasks', 'tasks', 'tasks', 'a small disk', 'S3'];

export const scenarioOf = (seed) => MIX[seed % MIX.length];

function setUp(seed, { onS3 }) {
  const dice = diceFor(seed);
  const jitter = diceFor(-seed);
  Math.random = () => jitter.below(2 ** 30) / 2 ** 30;
  const machine = new Machine(dice);
  const clock = { now: START };
  const oracle = new Oracle(dice, clock);
  const topic = dice.times(TOPIC_LENGTH, () => {
    const record = dice.chance(0.8) && oracle.newRecord();
    return record ? { record, text: lineOf(record) } : { text: dice.pick(['junk', '{"event_type":"purge_init"}']) };
  });
  const retention = { raw: 6 * HOUR, '5m': 12 * HOUR, '1h': 2 * DAY, '1d': null, grace: dice.pick([0, HOUR]) };
  const policy = policyWith({ views: VIEWS, retention });
  const openStore = ({ name }, place) =>
    onS3 ? new S3Store(`s3://${name}/${place}`, S3) : new LocalStore(`/${name}/${place}`);

  async function open(process) {
    const world = await openWorld({ policy, store: openStore(process, 'data'), clock, checkpointEvery: 5 });
    return new Client(world, process, { oracle, topic, dice, openStore });
  }
  async function alone(main) {
    const { result } = machine.spawn(async (process) => main(await open(process)));
    result.catch(() => {});
    while (await machine.step());
    return result;
  }
  async function cutPowerAndCheck() {
    machine.cutPower();
    Object.assign(machine, { faultRate: 0, lossRate: 0, isFull: false });
    await alone((client) =>
      check(client, { disk: machine.disk, paths: () => (onS3 ? machine.bucket : machine.disk).paths }),
    );
  }
  return { dice, machine, clock, oracle, open, alone, cutPowerAndCheck };
}

/** Runs three Weirs on one faulty store, then checks all that must hold. `prepare` may take a safeguard away. */
export async function simulate(seed, prepare = (_machine) => {}) {
  const scenario = SCENARIOS[scenarioOf(seed)];
  const { dice, machine, clock, oracle, open, alone, cutPowerAndCheck } = setUp(seed, scenario);
  // Some history has left raw data from the start, so that deletes reach it.
  await alone(async (client) => {
    await client.send(dice.times(10, () => oracle.newRecord()));
    clock.now += 2 * HOUR;
    await client.world.maintain();
  });
  prepare(machine);
  if (scenario.isSmall) {
    machine.disk.size = SMALL_DISK.size;
    machine.disk.foreign = machine.disk.free - SMALL_DISK.free;
  }
  machine.faultRate = dice.pick([0, 0.002, 0.01]);
  machine.lossRate = dice.pick(scenario.lossRates ?? [0, 0, 0.05]);
  const actions = Object.entries(scenario.actions).flatMap(([name, weight]) => dice.times(10 * weight, () => name));
  for (let step = 0; step < (scenario.steps ?? STEPS); step++) {
    if (machine.processes.length < PROCESSES)
      machine.spawn((process) => work(() => open(process), actions, dice, oracle));
    disturb(machine, clock, dice);
    await machine.step();
  }
  // Space is free for others only once its release is durable, and a power cut undoes the releases that are not.
  if (scenario.isSmall) machine.cutPower();
  // Another program takes all but a part of the reserve, so that nothing can be rolled up outside it.
  if (scenario.isSmall && dice.chance(0.5))
    machine.disk.borrowed = Math.max(0, machine.disk.free - SMALL_DISK.size / 35);
  await cutPowerAndCheck();
}

/**
 * Takes records through their whole life, and cuts the power after so many files have been created or removed.
 * Returns the kinds of job that ran if the life was over before that.
 */
export async function crashAfter(changes) {
  const { machine, clock, open, cutPowerAndCheck } = setUp(1, SCENARIOS.streams);
  let finished, failure;
  const { result } = machine.spawn(async (process) => {
    const client = await open(process);
    const kinds = new Set();
    async function pass(time) {
      clock.now += time;
      for (const job of await client.world.dueJobs()) {
        kinds.add(job.kind);
        await client.world.runJob(job);
      }
    }
    for (const count of [3, 3]) {
      await client.consume(count);
      await client.send();
      await pass(0);
    }
    await client.deleteById();
    for (const time of [MINUTE, 2 * HOUR, 2 * HOUR, DAY]) await pass(time);
    const [{ fields }] = client.oracle.records;
    const matches = (record) => record.fields.ip_src === fields.ip_src;
    await client.submit({ kind: 'delete', query: { term: { ip_src: fields.ip_src } }, matches, blurs: ['vlans'] });
    for (const _ of ['slice', 'ending']) await client.runTask();
    finished = kinds;
  });
  result.catch((error) => {
    failure = error;
  });
  while (machine.changes < changes && (await machine.step()));
  // A life that fails never finishes, so the caller would try ever more changes.
  if (failure) throw failure;
  await cutPowerAndCheck();
  return finished;
}

function disturb(machine, clock, dice) {
  if (dice.chance(0.001)) machine.kill(dice.pick(machine.processes));
  if (dice.chance(0.0005)) machine.cutPower();
  if (dice.chance(machine.isFull ? 0.02 : 0.001)) machine.isFull = !machine.isFull;
  if (dice.chance(0.01)) clock.now += dice.below(dice.pick([MINUTE, MINUTE, 3 * HOUR]));
  // The worst moment to stall is just before committing: by the time it wakes, its entry's number has been collected.
  const { committing } = machine;
  if (committing && dice.chance(0.03) && machine.processes.every(({ frozenUntil }) => !frozenUntil)) {
    let steps = dice.below(1200);
    committing.frozenUntil = () => steps-- <= 0;
  }
}

async function work(open, actions, dice, oracle) {
  let client;
  for (;;) {
    try {
      client ??= await open();
      await client[dice.pick(actions)]();
    } catch (error) {
      const isBug =
        [TypeError, RangeError, ReferenceError].some((type) => error instanceof type) || /^bug:/.test(error.message);
      if (isBug) oracle.violations.push(error.stack);
      await timers.setTimeout();
    }
  }
}
