import { expect, test } from 'vitest';
import { DAY, HOUR } from '../../../values/time.ts';
import { ndjson, openApi } from '../../api/in-process.ts';
import { diceFor } from '../../support/dice.ts';
import { flow, openWorld, policyWith, START } from '../../support/world.ts';

// Each history goes into a dataset whose only view has `top`, and into one that keeps all its raw data.

const SEEDS = [1, 2, 3, 4, 5, 6];
const OWN = ['10.0.0.1', '10.0.0.2', '10.0.0.3'];
const HEAVY = ['8.8.8.1', '8.8.8.2'];
const LIGHT = Array.from({ length: 12 }, (_, index) => `203.0.113.${index}`);

const sum = { sum: { field: 'bytes' } };
const measures = { bytes: sum, least: { min: { field: 'bytes' } }, most: { max: { field: 'bytes' } } };
const daily = (aggs) => ({ days: { date_histogram: { field: '@timestamp', fixed_interval: '1d' }, aggs } });
const not = (query) => ({ bool: { must_not: query } });

async function openPair(by, top) {
  const clock = { now: START };
  const enrich = {
    geoip: [],
    networks: { '10.0.0.0/24': 'ours' },
    networksFile: null,
    interfaces: {},
    interfacesFile: null,
  };
  const input = { ...policyWith().input, enrich };
  const views = { sources: { by, tiers: ['1h', '1d'], top } };
  const bounded = policyWith({ input, views, retention: { raw: DAY, grace: HOUR, '1h': 3 * DAY } });
  const whole = policyWith({ input, views: {}, retention: { raw: null } });
  const worlds = await Promise.all([bounded, whole].map((policy) => openWorld({ policy, clock })));
  return { clock, worlds, apis: worlds.map((world) => openApi(world)) };
}

/** Makes a world's truncations work as they do on a bucket with millions of keys. */
function rankInParts({ jobContext }) {
  const { worker } = jobContext;
  const truncate = (request) => worker.truncate({ ...request, maxKeys: 40 });
  jobContext.worker = Object.create(worker, { truncate: { value: truncate } });
}

function randomFlow(dice, time, hasLists) {
  const address = dice.pick(dice.pick([OWN, HEAVY, LIGHT, LIGHT, LIGHT]));
  const team = dice.pick(hasLists ? ['a', 'b', ['a', 'b'], undefined] : ['a', 'b']);
  const bytes = 1 + dice.below(HEAVY.includes(address) ? 100_000 : dice.pick([100, 100, 3000]));
  return flow(time, { ...(dice.chance(0.95) && { ip_src: address }), team, bytes, packets: 1 + dice.below(9) });
}

async function play(dice, { clock, worlds, apis }, hasLists) {
  const ids = [];
  for (let step = 0; step < 7; step++) {
    const lateBy = () => (dice.chance(0.3) ? dice.below(5 * DAY) : dice.below(2 * HOUR));
    const lines = dice.times(60, () => {
      ids.push(`id${ids.length}`);
      return [{ index: { _id: ids.at(-1) } }, randomFlow(dice, clock.now - lateBy(), hasLists)];
    });
    for (const { ask } of apis) {
      const { body } = await ask('POST /flows/_bulk', ndjson(lines.flat()), { 'content-type': 'application/x-ndjson' });
      expect(body.errors).toBe(false);
    }
    if (dice.chance(0.7)) await worlds[0].maintain();
    for (const id of dice.times(4, () => dice.pick(ids.slice(-100)))) {
      const { body } = await apis[0].ask(`DELETE /flows/_doc/${id}`);
      if (body.result === 'deleted') await apis[1].ask(`DELETE /flows/_doc/${id}`);
    }
    if (step === 5) {
      const query = { term: { ip_src: dice.pick(OWN) } };
      for (const { ask } of apis) expect((await ask('POST /flows/_delete_by_query', { query })).status).toBe(200);
    }
    clock.now += (2 + dice.below(20)) * HOUR;
    for (const job of await worlds[0].dueJobs()) if (dice.chance(0.7)) await worlds[0].runJob(job);
  }
  for (const world of worlds) await world.maintain();
}

function randomSearch(dice, by) {
  const anyAddress = () => dice.pick(dice.pick([OWN, HEAVY, LIGHT]));
  const condition = () =>
    dice.pick([
      { term: { ip_src: anyAddress() } },
      { terms: { ip_src: [anyAddress(), anyAddress()] } },
      { term: { ip_src: dice.pick(['10.0.0.0/25', '10.0.0.0/8', '203.0.113.0/29']) } },
      { exists: { field: 'ip_src' } },
      ...(by.length > 1 ? [{ term: { team: 'a' } }] : []),
    ]);
  const either = () => ({ bool: { should: [condition(), not(condition())] } });
  const day = Math.floor(START / DAY) * DAY + (dice.below(8) - 4) * DAY;
  const filter = [
    ...dice.pick([[], [], [condition()], [not(condition())], [either()], [condition(), not(condition())]]),
    ...(dice.chance(0.6) ? [{ range: { '@timestamp': { gte: day, lt: day + dice.pick([1, 1, 3]) * DAY } } }] : []),
  ];
  const order = dice.pick([
    { bytes: 'desc' },
    { bytes: 'desc' },
    { _count: 'desc' },
    { bytes: 'asc' },
    { _key: 'asc' },
  ]);
  const options = { size: 1 + dice.below(3), order, ...(dice.chance(0.2) && { missing: '0.0.0.0' }) };
  const keys = { keys: { terms: { field: dice.pick(['ip_src', ...by]), ...options }, aggs: { bytes: sum } } };
  if (keys.keys.terms.field !== 'ip_src') delete keys.keys.terms.missing;
  const aggs = dice.pick([
    { bytes: sum },
    measures,
    keys,
    keys,
    daily(keys),
    { keys: { ...keys.keys, aggs: { bytes: sum, ...daily({ bytes: sum }) } } },
    { distinct: { cardinality: { field: 'ip_src' } } },
    { lacking: { missing: { field: 'ip_src' }, aggs: { bytes: sum } } },
  ]);
  return { size: 0, track_total_hits: true, query: { bool: { filter } }, aggs };
}

/** By path, every count and sum of bytes in a reply's aggregations. */
function figuresOf(bucket, path = '', figures = new Map()) {
  if (bucket.doc_count !== undefined) figures.set(`${path} records`, bucket.doc_count);
  if (bucket.bytes) figures.set(`${path} bytes`, bucket.bytes.value);
  if (bucket.lacking) figuresOf(bucket.lacking, `${path}/lacking`, figures);
  for (const each of (bucket.keys ?? bucket.days)?.buckets ?? []) figuresOf(each, `${path}/${each.key}`, figures);
  return figures;
}

const figuresIn = ({ hits, aggregations }) => figuresOf({ doc_count: hits.total.value, ...aggregations });
const listingAllKeys = (search) => JSON.parse(JSON.stringify(search).replace(/"size":[1-3],/g, '"size":100,'));

test.each(SEEDS)('a view with top is exact or within max_error, in history %i', async (seed) => {
  const dice = diceFor(seed);
  const by = seed % 3 === 0 ? ['ip_src', 'team'] : ['ip_src'];
  const pair = await openPair(by, 2 + dice.below(2));
  if (seed % 2 === 1) rankInParts(pair.worlds[0]);
  await play(dice, pair, seed % 2 === 0);
  const [bounded, whole] = pair.worlds;
  expect((await bounded.verify()).problems).toEqual([]);

  const totals = {
    size: 0,
    track_total_hits: true,
    aggs: daily({ bytes: sum, packets: { sum: { field: 'packets' } } }),
  };
  expect(await bounded.search(totals)).toMatchObject({
    weir: { exact: true },
    aggregations: (await whole.search(totals)).aggregations,
  });

  const seen = { exact: 0, off: 0 };
  for (const search of dice.times(50, () => randomSearch(dice, by))) {
    const [reply, truth] = await Promise.all([bounded.search(search), whole.search(search)]);
    const context = JSON.stringify([search, reply.weir]);
    if (reply.weir.exact) {
      seen.exact++;
      expect([reply.hits.total, reply.aggregations], context).toEqual([truth.hits.total, truth.aggregations]);
    } else if (reply.weir.max_error) {
      // With every key listed, those that the view has lost altogether are checked too.
      const everything = listingAllKeys(search);
      const complete = await bounded.search(everything);
      const right = figuresIn(await whole.search(everything));
      for (const [answer, paths] of [
        [reply, figuresIn(reply).keys()],
        [complete, right.keys()],
      ]) {
        const figures = figuresIn(answer);
        for (const path of paths) {
          const error = Math.abs((right.get(path) ?? 0) - (figures.get(path) ?? 0));
          if (error > 0) seen.off++;
          expect(error, `${path} of ${context}`).toBeLessThanOrEqual(
            answer.weir.max_error?.[path.split(' ').at(-1)] ?? 0,
          );
        }
      }
    } else {
      // Only extremes after a delete have no bound.
      expect(search.aggs, context).toBe(measures);
    }
  }
  expect(seen.exact).toBeGreaterThan(0);
  expect(seen.off).toBeGreaterThan(0);
});
