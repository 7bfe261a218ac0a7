import { describe, expect, test, vi } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../values/time.ts';
import { flow, openWorld, START } from '../support/world.ts';
import { openApi } from './in-process.ts';

const NUMBERS = Array.from({ length: 60 }, (_, index) => index);
const numbersOf = ({ hits }) => hits.hits.map(({ _source }) => _source.bytes);
const sorted = (numbers) => numbers.toSorted((a, b) => a - b);
/** Ten records in each of six hours, with many ties. */
const flowsOf = (numbers) =>
  numbers.map((bytes) => flow(START - (6 - Math.floor(bytes / 10)) * HOUR, { bytes, packets: bytes % 3 }));

async function setUp() {
  const world = await openWorld();
  for (let first = 50; first >= 0; first -= 10) await world.ingest(flowsOf(NUMBERS.slice(first, first + 10)));
  const api = openApi(world);
  const next = (id, scroll = '1m') => api.ask('POST /_search/scroll', { scroll_id: id, scroll });
  async function drain(first, idOf = (page) => page._scroll_id) {
    const numbers = [];
    for (let page = first; page.hits.hits.length > 0; page = (await next(idOf(page))).body)
      numbers.push(...numbersOf(page));
    return numbers;
  }
  const start = async (body, scroll = '1m') => (await api.ask(`POST /flows/_search?scroll=${scroll}`, body)).body;
  return { world, ...api, start, next, drain };
}

describe('a scroll', () => {
  test.each([[undefined], ['_doc'], [{ packets: 'desc' }]])('sorted by %j gives each record once', async (sort) => {
    const { start, drain } = await setUp();
    expect(sorted(await drain(await start({ size: 7, sort })))).toEqual(NUMBERS);
  });

  test('has its total on every page, and aggregations on the first', async () => {
    const { start, ask } = await setUp();
    const first = await start({ size: 7, sort: '_doc', aggs: { most: { max: { field: 'bytes' } } } });
    expect(first.aggregations.most.value).toBe(59);
    const { body } = await ask(`GET /_search/scroll/${first._scroll_id}?rest_total_hits_as_int=true`);
    expect(body.hits.total).toBe(60);
    expect(body.hits.hits[0].sort).toEqual([expect.any(Number)]);
    expect(body).not.toHaveProperty('aggregations');
  });

  test('moves on when its first id is sent again, even by several requests at once', async () => {
    const { start, next, drain } = await setUp();
    const first = await start({ size: 4 });
    const racing = await Promise.all([1, 2, 3].map(() => next(first._scroll_id)));
    const rest = await drain(first, () => first._scroll_id);
    expect(sorted([...racing.flatMap(({ body }) => numbersOf(body)), ...rest])).toEqual(NUMBERS);
  });

  test('in slices gives each record once', async () => {
    const { start, drain } = await setUp();
    const slices = await Promise.all(
      [0, 1, 2].map(async (id) => drain(await start({ size: 7, slice: { id, max: 3 } }))),
    );
    expect(slices.map(({ length }) => length)).not.toContain(0);
    expect(sorted(slices.flat())).toEqual(NUMBERS);
  });

  test('outlasts writes, compaction and expiry, and any process serves it', async () => {
    const { world, start, ask } = await setUp();
    let page = await start({ size: 10, query: { range: { '@timestamp': { gte: 'now-1d' } } } }, '1d');
    await world.ingest([flow(START, { bytes: 999 })]);
    const numbers = [];
    while (page.hits.hits.length > 0) {
      numbers.push(...numbersOf(page));
      world.clock.now += 20 * HOUR;
      await world.maintain();
      const other = openApi(await openWorld({ store: world.store, clock: world.clock }));
      page = (await other.ask('POST /_search/scroll', { scroll_id: page._scroll_id, scroll: '1d' })).body;
    }
    expect(numbers).toEqual(NUMBERS);
    expect((await ask('GET /flows/_search')).body.hits.hits).toEqual([]);
  });

  test('reads no more for a late page than for an early one', async () => {
    const { world, start, next } = await setUp();
    let page = await start({ size: 10, sort: ['_doc'] });
    const read = vi.spyOn(world.reader, 'read');
    const segmentsRead = [];
    while (page.hits.hits.length > 0) {
      read.mockClear();
      page = (await next(page._scroll_id)).body;
      segmentsRead.push(new Set(read.mock.calls.map(([{ file }]) => file)).size);
    }
    expect(segmentsRead).toEqual([2, 2, 2, 2, 2, 1]);
  });

  test('ends when it expires or is cleared, and leaves no file', async () => {
    const { world, start, next, ask } = await setUp();
    const [brief, cleared, other] = [await start({}), await start({}, '1h'), await start({}, '1h')];
    const pit = (await ask('POST /flows/_pit?keep_alive=1h')).body;
    world.clock.now += 2 * MINUTE;
    const clear = () => ask('DELETE /_search/scroll', { scroll_id: [cleared._scroll_id] });
    expect((await clear()).body).toEqual({ succeeded: true, num_freed: 1 });
    expect((await clear()).status).toBe(404);
    for (const { _scroll_id } of [brief, cleared]) {
      expect((await next(_scroll_id)).body).toMatchObject({
        status: 404,
        error: { type: 'search_context_missing_exception' },
      });
    }
    expect((await next(other._scroll_id)).status).toBe(200);
    await ask('DELETE /_search/scroll/_all');
    expect((await next(other._scroll_id)).status).toBe(404);
    expect((await ask('DELETE /_pit', { id: pit.id })).body.num_freed).toBe(1);
    expect([...world.store.objects.keys()].filter((key) => key.includes('/pins/'))).toEqual([]);
  });

  test('refuses what it cannot do, and pins nothing for it', async () => {
    const { world, start, next, ask } = await setUp();
    const bodies = [{ from: 1 }, { size: 0 }, { search_after: [1] }, { knn: {} }, { slice: { id: 2, max: 2 } }];
    for (const body of bodies) expect((await start(body)).status, JSON.stringify(body)).toBe(400);
    for (const keepAlive of ['2d', '-1m', 'long']) expect((await start({}, keepAlive)).status).toBe(400);
    expect((await ask('POST /flows/_search', { slice: { id: 0, max: 2 } })).status).toBe(400);
    expect((await world.dataset.snapshot()).pins.size).toBe(0);
    const mangled = Buffer.from('{"pins":[["flows","scroll-../x"]],"pages":1}').toString('base64url');
    const { id: ofPit } = (await ask('POST /flows/_pit?keep_alive=1m')).body;
    for (const id of ['', 'junk', mangled, ofPit]) expect((await next(id)).status, id).toBe(400);
  });
});

describe('a point in time', () => {
  test.each([
    ['flows', [{ packets: 'asc' }], 2],
    ['flows', ['_shard_doc'], 2],
    ['flows', [{ packets: 'asc' }, { _shard_doc: 'desc' }], 2],
    ['flows,twin', [{ packets: 'asc' }], 3],
  ])('on %s sorted by %j pages through ties', async (index, sort, values) => {
    const { world, ask, addDataset } = await setUp();
    const twins = NUMBERS.map((number) => number + 60);
    await addDataset('twin', flowsOf(twins), 'pmacct');
    const { id } = (await ask(`POST /${index}/_pit?keep_alive=1m`)).body;
    await world.ingest([flow(START, { bytes: 999 })]);
    const numbers = [];
    let after;
    do {
      const { body } = await ask('POST /_search', {
        size: 7,
        sort,
        pit: { id, keep_alive: '1m' },
        search_after: after,
      });
      expect(body).toMatchObject({ pit_id: id });
      numbers.push(...numbersOf(body));
      after = body.hits.hits.at(-1)?.sort;
      if (after) expect(after).toHaveLength(values);
      world.clock.now += MINUTE / 2;
    } while (after);
    expect(sorted(numbers)).toEqual(index === 'flows' ? NUMBERS : [...NUMBERS, ...twins]);
  });

  test('takes no index, needs a keep-alive, and expires', async () => {
    const { world, ask } = await setUp();
    expect((await ask('POST /flows/_pit')).status).toBe(400);
    const { id } = (await ask('POST /flows/_pit?keep_alive=1m')).body;
    expect((await ask('POST /flows/_search', { pit: { id } })).status).toBe(400);
    world.clock.now += DAY;
    expect((await ask('POST /_search', { pit: { id } })).status).toBe(404);
  });
});
