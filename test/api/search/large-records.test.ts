import { expect, test } from 'vitest';
import { MAX_FOUND_BYTES } from '../../../documents/read/find-records.ts';
import { format1Draft, LINE_BYTES, longLine, longLines } from '../../storage/segments/shapes.ts';
import { START } from '../../support/world.ts';
import { ndjson } from '../in-process.ts';
import { copy, numbered, openSite } from '../tasks/site.ts';

/** A reply may have 55 kB of records, which is five of these. */
const SMALL_REPLIES = { search: { maxMemory: 275_000 } };
const TEXT = 'x'.repeat(10_000);
const REFUSED = {
  status: 400,
  body: { error: { reason: expect.stringMatching(/0\.055 MB.*search\.max_memory.*raise/) } },
};

/** Twelve documents in three segments. By `rank`, neighbours are in different segments. */
async function siteWith(textOf) {
  const site = await openSite({}, SMALL_REPLIES);
  const documents = numbered(12, (n) => ({ rank: (n % 4) * 3 + Math.floor(n / 4), text: textOf(n) }));
  for (let first = 0; first < 12; first += 4) {
    const lines = documents.slice(first, first + 4).flatMap((each) => [{ index: { _id: `${each.n}` } }, each]);
    await site.ok('POST /logs/_bulk', ndjson(lines));
  }
  return site;
}

const sameText = () => siteWith(() => TEXT);

test.each([
  ['hits', { size: 6 }],
  ['fields', { size: 6, _source: false, fields: ['text'] }],
  ['sort values', { size: 6, _source: false, sort: ['text.keyword'] }],
  ['top hits', { size: 0, aggs: { ranks: { terms: { field: 'rank' }, aggs: { top: { top_hits: { size: 1 } } } } } }],
])('a reply with too much in its %s is refused by name', async (_name, body) => {
  expect(await (await sameText()).ask('POST /logs/_search', body)).toMatchObject(REFUSED);
});

test.each([
  [{ size: 5 }, 5],
  [{ size: 12, _source: ['n'] }, 12],
  [{ size: 12, _source: { excludes: ['text'] } }, 12],
  [{ size: 12, _source: false, fields: ['n'] }, 12],
])('%j is within the limit', async (body, count) => {
  expect((await (await sameText()).ok('POST /logs/_search', body)).hits.hits).toHaveLength(count);
});

test('long sort values that others push off the page do not count', async () => {
  const site = await siteWith((n) => (n < 8 ? TEXT : `a${n}`));
  const { hits } = await site.ok('POST /logs/_search', { size: 8, _source: false, sort: ['text.keyword'] });
  expect(hits.hits.map(({ _id }) => Number(_id))).toEqual([10, 11, 8, 9, 0, 1, 2, 3]);
});

test.each([
  ['rank', [0, 4, 8, 1, 5, 9, 2, 6, 10, 3, 7, 11], [5, 5, 2]],
  ['text.keyword', [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11], [2, 2, 2, 2, 2, 2]],
])('a scroll by %s goes on in shorter pages, and misses nothing', async (sort, order, sizes) => {
  const site = await sameText();
  const pages = [];
  let reply = await site.ok('POST /logs/_search?scroll=1m', { size: 10, sort: [sort] });
  while (reply.hits.hits.length > 0) {
    pages.push(reply.hits.hits.map(({ _source }) => _source.n));
    reply = await site.ok('POST /_search/scroll', { scroll_id: reply._scroll_id });
  }
  expect(pages.flat()).toEqual(order);
  expect(pages.map(({ length }) => length)).toEqual(sizes);
});

test('the searches of one request share the limit', async () => {
  const searches = [3, 3, 0, 2].flatMap((size) => [{}, { size }]);
  const { responses } = await (await sameText()).ok('POST /logs/_msearch', ndjson(searches));
  expect(responses.map(({ status }) => status)).toEqual([200, 400, 200, 200]);
});

test('so do the documents of a multi-get, even if they are all the same one', async () => {
  const site = await sameText();
  expect(await site.ask('POST /logs/_mget', { ids: Array(6).fill('1') })).toMatchObject(REFUSED);
  expect((await site.ok('POST /logs/_mget?_source=n', { ids: Array(6).fill('1') })).docs).toHaveLength(6);
});

/** More text than a segment may have now, and than one look-up by id may hold. */
async function siteWithOversizedSegment() {
  const site = await openSite();
  await site.ok('PUT /source');
  const dataset = await site.world.catalog.find('source');
  const draft = format1Draft(longLines(90));
  const fields = [
    { name: 'n', type: 'long' },
    { name: 'message', type: 'keyword' },
  ];
  await dataset.publish([draft], (_, [upload]) => ({ add: [{ ...upload, arrivedAt: START, firstSeqNo: 0 }], fields }));
  expect(90 * LINE_BYTES).toBeGreaterThan(MAX_FOUND_BYTES);
  return site;
}

test('an oversized segment of format 1 gives hits, documents and copies', async () => {
  const site = await siteWithOversizedSegment();
  const { hits } = await site.ok('POST /source/_search', { query: { terms: { n: [0, 41, 89] } }, sort: { n: 'desc' } });
  expect(hits.hits.map(({ _source }) => _source.message === longLine(_source.n) && _source.n)).toEqual([89, 41, 0]);

  const ids = numbered(90).map(({ n }) => `${n}`);
  const { docs } = await site.ok('POST /source/_mget?_source=n', { ids });
  expect(docs.map(({ _source }) => _source)).toEqual(numbered(90));
  expect(await site.ok('POST /_reindex', copy({ query: { range: { n: { gte: 87 } } } }))).toMatchObject({ created: 3 });
  expect((await site.ok('GET /dest/_doc/88'))._source.message === longLine(88)).toBe(true);
});

test('updates of more large records than fit in memory at once are committed in steps, in order', async () => {
  const site = await siteWithOversizedSegment();
  const update = (n, doc) => [{ update: { _id: `${n}` } }, { doc }];
  const lines = [...numbered(70).flatMap(({ n }) => update(n, { step: 1 })), ...update(0, { step: 2 })];
  const { items } = await site.ok('POST /source/_bulk', ndjson(lines));
  expect(items.map(({ update }) => update._version)).toEqual([...Array(70).fill(2), 3]);
  expect((await (await site.world.catalog.find('source')).snapshot()).revision).toBe(2);
  const { aggregations } = await site.ok('POST /source/_search', {
    size: 0,
    aggs: { steps: { sum: { field: 'step' } } },
  });
  expect(aggregations.steps.value).toBe(71);
});
