import { expect } from 'vitest';
import { DAY, floorTo, HOUR, MINUTE } from '../../values/time.ts';
import { POSITION } from './clients.ts';

/** The first tells each record apart and keeps it for good. The last lacks the fields that deletes go by. */
export const VIEWS = {
  serials: { by: ['serial', 'ip_src'], tiers: ['1d'] },
  traffic: { by: ['ip_src', 'ip_proto'], tiers: ['5m', '1h', '1d'] },
  vlans: { by: ['vlan'], tiers: ['1d'] },
};

const WIDTHS = { raw: 5 * MINUTE, '5m': 5 * MINUTE, '1h': HOUR, '1d': DAY };

/** Once the faults have stopped: lets the work that is left finish, and checks all that must hold before and after. */
export async function check(client, { disk, paths }) {
  const { world, oracle, topic } = client;
  expect(oracle.violations, `no client was misled (${oracle.violations[0]})`).toEqual([]);
  client.acknowledgeTopic((await world.dataset.snapshot()).positions.get(POSITION)?.next ?? 0);
  await finishTasks(client);
  await compareTiers(client);

  await passDays(world).catch((error) => expect.fail(`jobs alone free a full disk: ${error.message}`));
  disk.borrowed = 0;
  await client.send().catch((error) => expect.fail(`jobs alone free a full disk: ${error.message}`));
  await client.consume(topic.length);
  client.acknowledgeTopic(topic.length);
  await world.maintain();
  await compareTiers(client);

  const { tallies, segments } = await world.dataset.snapshot();
  const { read, stored, skipped, rejected } = tallies.get('topic');
  expect([read, stored + skipped + rejected], 'read = stored + skipped + rejected').toEqual([
    topic.length,
    topic.length,
  ]);
  expect((await world.verify()).problems, 'the tiers add up, and no file is missing').toEqual([]);
  const kept = paths().filter((path) => path.startsWith('/data/') && path.endsWith('.arrow'));
  expect(kept.sort(), 'no file is leaked').toEqual([...segments.keys()].map((file) => `/data/${file}`).sort());
}

/** Long enough for every pin to lapse, and for the fence to pass every upload that was abandoned. */
async function passDays(world) {
  for (const time of [12 * DAY, 2 * HOUR, 2 * HOUR]) {
    world.clock.now += time;
    await world.maintain();
  }
}

/** A delete that fails in the views may have reached only some of them, so its operator runs it again. */
async function finishTasks(client) {
  const { world, oracle, context } = client;
  const heard = new Set();
  for (let tasks = await context.registry.all(); tasks.length > heard.size; tasks = await context.registry.all()) {
    if (tasks.some(({ result }) => !result)) {
      world.clock.now += MINUTE;
      await client.runTask();
      continue;
    }
    const { description, slices, result } = tasks.find((task) => !heard.has(task.description));
    heard.add(description);
    const change = oracle.changes.find((each) => each.description === description);
    const readAll = slices.every(({ progress }) => progress.end === 'complete');
    change.isDone = readAll && !result.error && !result.warnings;
    change.conflicts = slices.reduce((sum, { progress }) => sum + progress.tally.conflicts, 0);
    if (change.kind !== 'delete' || !readAll || !result.error) continue;
    await world.maintain();
    await client.submit({ ...change, maxDocs: null });
  }
}

async function compareTiers({ world, oracle }) {
  // A tier that is read alone lacks what is not folded yet. On a full disk, that has to wait.
  for (const job of await world.dueJobs()) {
    if (job.kind === 'fold') await world.runJob(job).catch((error) => expect(error.variant).toBe('disk-full'));
  }
  const { groups } = await groupsOf(world, undefined, ['serial']);
  const stored = Object.entries(groups).map(([key, [count, , packets]]) => [
    Number(key.split(' ')[1]),
    { count, packets },
  ]);
  const { held, undecided, wrong } = oracle.resolve(new Map(stored));
  expect(wrong, `all that was acknowledged is there once (${wrong.join('; ')})`).toEqual([]);

  const state = await world.dataset.snapshot();
  const raw = {
    view: 'raw',
    tier: 'raw',
    by: ['serial', 'ip_src', 'ip_proto', 'vlan'],
    completeFrom: state.rawCompleteFrom,
  };
  for (const { view, tier, by, completeFrom } of [raw, ...state.rollups]) {
    const from = Math.max(completeFrom, 0);
    const compare = async (start, end) => {
      const { groups, exact } = await groupsOf(world, tier, by, start, end);
      const records = held.filter(({ time }) => start <= time && time < end);
      const expected = groupsIn(records, tier, by);
      for (const key of Object.keys(groupsIn(undecided, tier, by))) [groups[key], expected[key]] = [null, null];
      if (exact) expect(groups, `${view} at ${tier} holds what was acknowledged, by key`).toEqual(expected);
      return exact;
    };
    if (await compare(from, 2 ** 42)) continue;
    // A view that lacks a delete's fields or its times may be in doubt, but only for the days of the matching records.
    const blurring = oracle.changes.filter(({ blurs }) => blurs?.includes(view));
    const isUnfolded = [...state.segments.values()].some(
      ({ collection, foldedThrough }) => collection === 'raw' && !foldedThrough,
    );
    expect(blurring.length > 0 || isUnfolded, `${view} at ${tier} is exact`).toBe(true);
    for (const day of new Set(oracle.records.map(({ time }) => floorTo(time, DAY)))) {
      if (day + DAY > from) await compare(Math.max(day, from), day + DAY);
    }
  }
}

/** Records, bytes and packets by bucket and key, as one tier has them, or by the day from any tiers. */
async function groupsOf(world, tier, by, start = 0, end = 2 ** 42) {
  const sources = [
    { time: { date_histogram: { field: '@timestamp', fixed_interval: `${WIDTHS[tier] ?? DAY}ms` } } },
    ...by.map((field) => ({ [field]: { terms: { field } } })),
  ];
  const aggs = { bytes: { sum: { field: 'bytes' } }, packets: { sum: { field: 'packets' } } };
  const query = { range: { '@timestamp': { gte: start, lt: end } } };
  const { aggregations, weir } = await world.search(
    { size: 0, query, aggs: { groups: { composite: { size: 10_000, sources }, aggs } } },
    tier ? { tier } : {},
  );
  const groups = aggregations.groups.buckets.map(({ key, doc_count, bytes, packets }) => [
    Object.values(key).join(' '),
    [doc_count, bytes.value, packets.value],
  ]);
  return { groups: Object.fromEntries(groups), exact: weir.exact };
}

/** The same, worked out from a list of records. */
function groupsIn(records, tier, by) {
  const groups = {};
  for (const record of records) {
    const key = [floorTo(record.time, WIDTHS[tier]), ...by.map((field) => record[field])].join(' ');
    const [count, bytes, packets] = groups[key] ?? [0, 0, 0];
    groups[key] = [count + 1, bytes + record.bytes, packets + record.packets];
  }
  return groups;
}
