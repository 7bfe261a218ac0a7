import { expect, test } from 'vitest';
import { answerTopQuestion, TOP_QUESTION } from '../../../runtime/top-question.ts';
import { MemoryBudget } from '../../../storage/memory/index.ts';
import { narrowed } from '../../../ui/explore/model/lucene.ts';
import { DAY, HOUR, MINUTE } from '../../../values/time.ts';
import { openApi } from '../../api/in-process.ts';
import { flow, openWorld, START } from '../../support/world.ts';

const BIN = 5 * MINUTE;
const at = (time, bytes, fields = {}) => ({ '@timestamp': new Date(START + time).toISOString(), bytes, ...fields });

/** Stores documents, and asks about them at the time `now`. */
async function ask(records, question, { now = DAY / 2, search = {}, client = {} } = {}) {
  const { addDataset, runtime } = openApi(await openWorld({ clock: { now: START + now } }), { search });
  await addDataset('events', records);
  const datasets = [await runtime.catalog.find('events')];
  return answerTopQuestion(runtime, { datasets }, TOP_QUESTION.parse(question), client);
}

test.each([
  {
    name: 'records without the field are a group, apart from any value',
    records: [at(0, 5, { k: '(none)' }), at(0, 7), at(0, 1, { k: null }), at(0, 2, { k: [] })],
    groups: [
      [null, 10],
      ['(none)', 5],
    ],
  },
  {
    name: 'that holds for booleans too',
    records: [at(0, 5, { k: true }), at(0, 7), at(0, 1, { k: false })],
    groups: [
      [null, 7],
      [true, 5],
    ],
    other: 1,
  },
  {
    name: 'a key may lack one of several fields',
    question: { by: ['k', 'n'] },
    records: [at(0, 5, { k: 'a' }), at(0, 4, { k: 'a', n: 1 }), at(0, 3, { n: 1 }), at(0, 2)],
    groups: [
      ['a', null, 5],
      ['a', 1, 4],
    ],
    other: 5,
  },
  {
    name: 'ties go to the lower key, and to a value before none',
    records: [at(0, 5), at(0, 5, { k: 10 }), at(0, 5, { k: 9 })],
    groups: [
      [9, 5],
      [10, 5],
    ],
    other: 5,
  },
  {
    name: 'an array counts in each of its groups, and in "other" only if in none',
    records: [at(0, 10, { k: ['a', 'b', 'c', 'a'] }), at(0, 2, { k: ['a', 'b'] }), at(0, 1, { k: ['c', 'd'] })],
    groups: [
      ['a', 12],
      ['b', 12],
    ],
    other: 1,
  },
  {
    name: 'exactly N groups leave no "other"',
    records: [at(0, 2, { k: 'a' }), at(0, 1, { k: 'b' })],
    groups: [
      ['a', 2],
      ['b', 1],
    ],
  },
  {
    name: 'a field of numbers and quoted numbers has one group for each number',
    records: [at(0, 2, { k: 80 }), at(0, 3, { k: '80' }), at(0, 4, { k: 443 }), at(0, 1, { k: 22 })],
    groups: [
      [80, 5],
      [443, 4],
    ],
    other: 1,
  },
  {
    name: 'the name of the dataset is a field that no record lacks',
    question: { by: ['_index'] },
    records: [at(0, 2), at(0, 1)],
    groups: [['events', 3]],
  },
  {
    name: 'without fields all records are one group',
    question: { by: [] },
    records: [at(0, 2), at(0, 1)],
    groups: [[3]],
  },
  {
    name: 'given keys are measured in their order, even if silent',
    question: { top: undefined, keys: [['z'], [null], ['a']] },
    records: [at(0, 2, { k: 'a' }), at(0, 9, { k: 'b' }), at(0, 1)],
    groups: [
      ['z', 0],
      [null, 1],
      ['a', 2],
    ],
    other: 9,
  },
  {
    name: 'a larger group that shares its records does not displace a given key',
    question: { top: undefined, keys: [['y'], ['z']] },
    records: [at(0, 9, { k: ['a', 'b', 'z'] }), at(0, 1, { k: ['a', 'y'] }), at(0, 4, { k: 'a' })],
    groups: [
      ['y', 1],
      ['z', 9],
    ],
    other: 4,
  },
])('$name', async ({ records, question = {}, groups, other = undefined }) => {
  // Totals alone may come from the ranking, and a series never does.
  for (const more of [{}, { from: START, to: START + HOUR, step: '1h' }]) {
    const reply = await ask(records, { by: ['k'], top: 2, ...question, ...more });
    expect(reply.groups.map(({ key, sum }) => [...key, sum])).toEqual(groups);
    expect(reply.other?.sum).toBe(other);
    expect(reply.total).toMatchObject({
      records: records.length,
      sum: records.reduce((sum, { bytes }) => sum + bytes, 0),
    });
  }
});

/** 8 bit/s, in a record for each minute. */
const steady = (minutes) => Array.from({ length: minutes }, (_, minute) => at(minute * MINUTE, 60));

test.each([
  { name: 'whole steps', from: 0, to: 2 * HOUR, rates: [8, 8], average: 8 },
  { name: 'a partial first and last step', from: 50 * MINUTE, to: 70 * MINUTE, rates: [8, 8], average: 8 },
  { name: 'a step without records', from: -HOUR, to: HOUR, rates: [0, 8], average: 4 },
  {
    name: 'a range that is not over',
    from: 0,
    to: 3 * HOUR,
    minutes: 75,
    now: 75 * MINUTE,
    rates: [8, 8, 0],
    average: 8,
  },
])('steady traffic reads steady: $name', async ({ from, to, minutes = 120, now = undefined, rates, average }) => {
  const reply = await ask(steady(minutes), { from: START + from, to: START + to, step: '1h' }, { now });
  expect(reply.groups[0]).toMatchObject({ rates, average });
  expect([reply.rate_unit, reply.times[0]]).toEqual(['bit/s', START + from]);
});

test("an exporter's clock that is ahead makes no spike", async () => {
  const { groups } = await ask(steady(30), { from: START, to: START + HOUR, step: '1h' }, { now: MINUTE });
  expect(groups[0].rates[0]).toBeLessThan(8.5);
});

test.each([
  { name: 'the highest 5% are left out', to: 20 * BIN, peak: 20, p95: 19 },
  { name: 'silent buckets count as zero', to: 100 * BIN, peak: 20, p95: 15 },
  { name: 'buckets yet to come do not count', to: 100 * BIN, now: 20 * BIN, peak: 20, p95: 19 },
  { name: 'a partial bucket does not count', to: 19 * BIN + MINUTE, peak: 19, p95: 19 },
  { name: 'few buckets in each search change nothing', to: 100 * BIN, search: { maxBuckets: 7 }, peak: 20, p95: 15 },
])('peak and p95: $name', async ({ to, peak, p95, ...options }) => {
  const rising = Array.from({ length: 20 }, (_, bin) => at(bin * BIN, 0, { packets: 300 * (bin + 1) }));
  const reply = await ask(rising, { metric: 'packets', from: START, to: START + to, peaks: true }, options);
  expect(reply.groups[0]).toMatchObject({ peak, p95 });
  expect([reply.rate_unit, reply.weir.exact]).toEqual(['packets/s', true]);
});

test('where only hours are left, steps widen and peaks say that they read low', async () => {
  const world = await openWorld();
  await world.ingest([flow(START, { ip_src: '10.0.0.1', bytes: 3600 })]);
  world.clock.now += 3 * DAY;
  await world.maintain();
  const question = { by: ['ip_src'], from: START, to: START + 6 * HOUR };
  const answer = (more) =>
    answerTopQuestion(world.runtime, { datasets: [world.dataset] }, TOP_QUESTION.parse({ ...question, ...more }));
  for (const series of [{ step: 'auto' }, { step: '1m', max_points: 1000 }]) {
    expect(await answer(series)).toMatchObject({ step_seconds: 3600, weir: { exact: true } });
  }
  expect(await answer({ step: '30m' })).toMatchObject({ step_seconds: 1800, weir: { exact: false } });
  expect(await answer({ peaks: true })).toMatchObject({
    groups: [{ peak: 8 }],
    peak_buckets: [
      { step_seconds: 300 },
      { step_seconds: 3600, to: new Date(START + HOUR).toISOString(), exact: true },
    ],
    weir: { exact: false, warnings: [expect.stringContaining('miss short bursts')] },
  });
});

test('a sum that overflows is refused, since JSON would show it as null', async () => {
  const records = [0.5, 1.5e308, 1.5e308].map((load) => at(0, 1, { load }));
  await expect(ask(records, { metric: 'load' })).rejects.toThrow('too large for a double');
});

test('the samples of peaks are leased', async () => {
  const lease = new MemoryBudget().lease('reply');
  await ask([at(0, 1)], { from: START - 20_000 * BIN, to: START + BIN, peaks: true }, { client: { lease } });
  expect(lease.bytes).toBeGreaterThan(8 * 20_000);
});

test('the explorer can narrow to a time whose field has a format of its own', async () => {
  const { ask: call, runtime } = openApi(await openWorld());
  await call('PUT /bills', { mappings: { properties: { due: { type: 'date', format: 'dd/MM/yyyy' } } } });
  for (const due of ['02/04/2026', '02/04/2026', '03/04/2026']) await call('POST /bills/_doc?refresh=true', { due });
  const datasets = [await runtime.catalog.find('bills')];
  const answer = (filter) => answerTopQuestion(runtime, { datasets }, TOP_QUESTION.parse({ by: ['due'], filter }));
  const [{ key, key_in_filter }] = (await answer('')).groups;
  expect([key, key_in_filter]).toEqual([['2026-04-02T00:00:00.000Z'], ['02/04/2026']]);
  const narrow = (to, keep) => answer(narrowed('', [{ name: 'due', type: 'date' }], to, keep));
  expect((await narrow(key_in_filter, true)).total.records).toBe(2);
  expect((await narrow(key_in_filter, false)).total.records).toBe(1);
  await expect(narrow(key, true)).rejects.toThrow('dd/MM/yyyy');
});
