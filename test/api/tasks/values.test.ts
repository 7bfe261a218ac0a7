import { expect, test, vi } from 'vitest';
import { defaultDataset } from '../../../config/defaults.ts';
import { DAY, HOUR } from '../../../values/time.ts';
import { flow, policyWith, START } from '../../support/world.ts';
import { openSite } from './site.ts';

// A task reads the values in its query as a search does.

const { policy: DOCUMENTS } = defaultDataset('json');
const WIDE = 11133470846251699001n;
const lucene = (query) => ({ query: { query_string: { query } } });

test.each([
  ['ip_proto:UDP', 3],
  ['NOT ip_proto:6', 4],
  ['ip_proto:[17 TO 47]', 4],
  ['n:>=50', 2],
  ['NOT n:>=50', 4],
  ['n:82.0', 1],
  ['n:none', 1],
])('a delete of %s takes from raw data and from expired views what a search finds', async (query, matches) => {
  const views = { all: { by: ['ip_proto', 'n'] } };
  const site = await openSite({ policy: policyWith({ views, retention: { raw: HOUR, grace: 0 } }) });
  const pairs = [
    [17, 1000],
    ['udp', '82'],
    ['17', 9],
    ['TCP', 'none'],
    [6, '9'],
    ['gre', 2.5],
  ];
  await site.world.ingest(
    [0, DAY].flatMap((age) => pairs.map(([ip_proto, n]) => flow(START - age, { ip_proto, n, bytes: 1 }))),
  );
  await site.world.maintain();
  const count = async (body) => (await site.ok('POST /flows/_count', body)).count;
  expect(await count(lucene(query))).toBe(2 * matches);
  expect(await site.ok('POST /flows/_delete_by_query', lucene(query))).toMatchObject({ deleted: matches });
  expect([await count(lucene(query)), await count({})]).toEqual([0, 2 * (pairs.length - matches)]);
});

test('a delete reads the views as often for many networks as for one', async () => {
  const site = await openSite({
    policy: policyWith({ views: { all: { by: ['ip_src'] } }, retention: { raw: HOUR, grace: 0 } }),
  });
  await site.world.ingest(
    ['10.0.0.1', '10.1.77.1', '10.2.0.1'].map((ip_src) => flow(START - DAY, { ip_src, bytes: 1 })),
  );
  await site.world.maintain();
  const scans = vi.spyOn(site.world.tasks, 'findBuckets');
  await site.ok('POST /flows/_delete_by_query', { query: { terms: { ip_src: ['10.0.0.0/24'] } } });
  const forOne = scans.mock.calls.length;
  const ip_src = Array.from({ length: 200 }, (_, net) => `10.1.${net}.0/24`);
  await site.ok('POST /flows/_delete_by_query', { query: { terms: { ip_src } } });
  expect(scans).toHaveBeenCalledTimes(2 * forOne);
  expect(await site.ok('GET /flows/_count')).toMatchObject({ count: 1, weir: { exact: true } });
});

test('quoted numbers in one index are numbers beside another, and the reply counts what is none', async () => {
  const site = await openSite();
  await site.fill('plain', [{ n: 1000 }, { n: 9 }]);
  await site.fill('quoted', [{ n: '100' }, { n: '9' }, { n: 'none' }]);
  const found = await site.ok('POST /plain,quoted/_search', lucene('n:>=50'));
  expect(found.hits.hits.map(({ _source }) => _source.n).sort()).toEqual(['100', 1000]);
  const warnings = ['In [quoted], 1 value of [n] is not a number, and was left out.'];
  for (const action of ['_update_by_query', '_delete_by_query']) {
    expect(await site.ok(`POST /plain,quoted/${action}`, lucene('n:>=50'))).toMatchObject({
      total: 2,
      weir: { warnings },
    });
  }
  expect(await site.contents('quoted')).toEqual({ 1: { n: '9' }, 2: { n: 'none' } });
});

test('a new view takes the unsigned values that have no column, and gives them up to a delete', async () => {
  const site = await openSite({ policy: DOCUMENTS });
  const { world } = site;
  const declare = (n) => world.dataset.commit(() => ({ declare: { mapping: JSON.stringify({ properties: { n } }) } }));
  // What a `long` ignores is kept just as format 1 kept these.
  await declare({ type: 'long', ignore_malformed: true });
  await world.ingest([{ n: WIDE }, { n: 5 }, { n: WIDE + 1n }, { n: WIDE + 2n }]);
  await declare({ type: 'unsigned_long' });
  const views = { all: { by: ['n'] } };
  await world.dataset.configure(policyWith({ input: DOCUMENTS.input, metrics: ['n'], views, retention: { raw: DAY } }));
  await world.maintain();
  async function expectValues(values) {
    const aggs = { each: { terms: { field: 'n', order: { _key: 'asc' } }, aggs: { sum: { sum: { field: 'n' } } } } };
    const { aggregations, weir } = await world.search({ size: 0, aggs }, { tier: '1d' });
    expect(aggregations.each.buckets.map(({ key, sum }) => [key, sum.value])).toEqual(values.map((n) => [n, n]));
    expect(weir.exact).toBe(true);
  }
  await expectValues([5, WIDE, WIDE + 1n, WIDE + 2n]);
  await site.ok(`POST /flows/_delete_by_query?q=n:${WIDE}`);
  expect((await world.verify()).problems).toEqual([]);
  world.clock.now += 5 * DAY;
  await world.maintain();
  await site.ok(`POST /flows/_delete_by_query?q=n:${WIDE + 1n}`);
  await expectValues([5, WIDE + 2n]);
});
