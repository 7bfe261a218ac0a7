import { afterAll, beforeAll, expect, test } from 'vitest';
import { ndjson } from '../api/in-process.ts';
import { openSite } from '../api/indices/site.ts';
import { describeWith } from '../services/availability.ts';
import { OPENSEARCH_NEEDS, startOpenSearch } from '../services/opensearch.ts';
import { diceFor } from '../support/dice.ts';
import { firstDifference } from './difference.ts';

const SEEDS = Number(process.env.WEIR_SEEDS ?? 150);
const [KEYWORD, LONG] = [{ type: 'keyword' }, { type: 'long' }];
const FLAWS = { type: 'nested', properties: { tag: KEYWORD, n: LONG } };
const MAPPINGS = {
  properties: {
    tag: KEYWORD,
    n: LONG,
    ports: { type: 'nested', properties: { tag: KEYWORD, n: LONG, scan: { properties: { flaws: FLAWS } } } },
  },
};
const LEVELS = ['', 'ports', 'ports.scan.flaws'];
const TAGS = ['a', 'b', 'c', 'd'];

/** Objects come alone, in lists, empty and not at all, and so do their values. */
function hosts(count) {
  const { pick, below, times, chance } = diceFor(1);
  const some = (make, most) => pick([undefined, null, make(), times(below(most), make), times(below(most), make)]);
  const own = () => ({ tag: some(() => pick(TAGS), 3), n: some(() => (chance(0.2) ? `${below(5)}` : below(5)), 3) });
  const port = () => ({ ...own(), scan: some(() => ({ flaws: some(own, 4) }), 3) });
  // One host has more ports than a block of a scan has rows.
  return times(count, (at) => ({ ...own(), ports: at === 7 ? times(8500, own) : some(port, 6) }));
}

function requests(dice) {
  const { pick, below, times, chance } = dice;
  const field = (level, name) => {
    const path = LEVELS[chance(0.9) ? level : below(LEVELS.length)];
    return path ? `${path}.${name}` : name;
  };
  const deeper = (level) => level + 1 + below(LEVELS.length - level - 1);
  const query = (level, depth) => {
    if (depth > 0 && level < 2 && chance(0.5)) {
      const inner = deeper(level);
      return { nested: { path: LEVELS[inner], query: query(inner, depth - 1) } };
    }
    if (depth > 0 && chance(0.6)) {
      return { bool: { [pick(['filter', 'should', 'must_not'])]: times(2, () => query(level, depth - 1)) } };
    }
    return pick([
      { term: { [field(level, 'tag')]: pick(TAGS) } },
      { range: { [field(level, 'n')]: { gte: below(5) } } },
      { exists: { field: field(level, 'n') } },
    ]);
  };
  const aggregation = (level, depth) => {
    if (depth === 0) return { [pick(['sum', 'max', 'value_count'])]: { field: field(level, 'n') } };
    const holding = (inner, body) => ({ ...body, aggs: { inner: aggregation(inner, depth - 1) } });
    const [down, up] = [deeper(level), below(level)];
    if (level < 2 && chance(0.45)) return holding(down, { nested: { path: LEVELS[down] } });
    if (level > 0 && chance(0.35)) return holding(up, { reverse_nested: up > 0 ? { path: LEVELS[up] } : {} });
    return holding(level, chance(0.7) ? { terms: { field: field(level, 'tag') } } : { filter: query(level, 0) });
  };
  return { size: 0, query: chance(0.7) ? query(0, 3) : undefined, aggs: { top: aggregation(0, 2 + below(4)) } };
}

/** OpenSearch shows a nested hit's source only if every object around it is nested, and miscounts beside a null. */
const SCANNED = { properties: { ports: { type: 'nested', properties: { tag: KEYWORD, n: LONG, flaws: FLAWS } } } };

function scannedHosts(count) {
  const { pick, below, times, chance } = diceFor(2);
  const own = () => ({ tag: pick(TAGS), ...(chance(0.8) && { n: chance(0.7) ? below(9) : [below(9), below(9)] }) });
  const some = (make) => pick([undefined, make(), times(1 + below(4), make), times(1 + below(4), make)]);
  return times(count, () => ({ ports: some(() => ({ ...own(), flaws: some(own) })) }));
}

function topHitsRequest({ pick, below, chance }) {
  const path = pick(['ports', 'ports.flaws']);
  const top_hits = {
    from: below(3),
    size: 1 + below(5),
    sort: pick([undefined, { [`${path}.n`]: pick(['asc', 'desc']) }, [`${path}.tag`, { [`${path}.n`]: 'desc' }]]),
    _source: pick([undefined, undefined, false, `${path}.n`, { excludes: `${path}.tag` }, 'other']),
    docvalue_fields: pick([undefined, [`${path}.n`, `${path}.tag`]]),
    version: chance(0.2),
    seq_no_primary_term: chance(0.2),
  };
  const inside = (outer, inner) => ({ ...outer, aggs: { inner } });
  const grouped = chance(0.5) ? inside({ terms: { field: `${path}.tag` } }, { top_hits }) : { top_hits };
  const top =
    path === 'ports' && chance(0.3)
      ? inside({ nested: { path: 'ports.flaws' } }, inside({ reverse_nested: { path } }, grouped))
      : inside({ nested: { path } }, grouped);
  return { size: 0, aggs: { top } };
}

/** `firstDifference` passes over ids. */
const withIdsShown = (reply) => JSON.parse(JSON.stringify(reply).replaceAll('"_id":', '"id":'));

describeWith(OPENSEARCH_NEEDS, 'nested objects in Weir and in OpenSearch', () => {
  let peer;
  beforeAll(async () => {
    peer = await startOpenSearch();
  });
  afterAll(() => peer?.stop());

  test('give the same answers, also after deletions and compaction', async () => {
    const { ok } = await openSite();
    await ok('PUT /hosts', { mappings: MAPPINGS });
    await peer.send('PUT', '/hosts', { mappings: MAPPINGS, settings: { 'mapping.nested_objects.limit': 20_000 } });
    const writes = hosts(300).map((host, _id) => [{ index: { _id } }, host]);
    const deletes = [3, 50, 120, 299].map((_id) => ({ delete: { _id } }));
    for (const lines of [writes.slice(0, 100).flat(), writes.slice(100).flat(), deletes]) {
      expect((await ok('POST /hosts/_bulk', ndjson(lines))).errors).toBe(false);
      expect((await peer.send('POST', '/hosts/_bulk?refresh', lines)).body.errors).toBe(false);
    }
    const found = [];
    for (let seed = 0; seed < SEEDS; seed++) {
      if (seed === SEEDS >> 1) await ok('POST /hosts/_forcemerge');
      const request = requests(diceFor(seed));
      const theirs = await peer.send('POST', '/hosts/_search', request);
      const difference = firstDifference(await ok('POST /hosts/_search', request), theirs.body);
      if (difference) found.push(`seed ${seed} ${difference} ${JSON.stringify(request)}`);
    }
    expect(found).toEqual([]);
  });

  test('give the same top hits', async () => {
    const { ok } = await openSite();
    await ok('PUT /scanned', { mappings: SCANNED });
    await peer.send('PUT', '/scanned', { mappings: SCANNED });
    const writes = scannedHosts(120).map((host, _id) => [{ index: { _id } }, host]);
    for (const lines of [writes.slice(0, 50).flat(), writes.slice(50).flat(), [{ delete: { _id: 1 } }]]) {
      expect((await ok('POST /scanned/_bulk', ndjson(lines))).errors).toBe(false);
      expect((await peer.send('POST', '/scanned/_bulk?refresh', lines)).body.errors).toBe(false);
    }
    const found = [];
    for (let seed = 0; seed < SEEDS; seed++) {
      const request = topHitsRequest(diceFor(seed));
      const theirs = await peer.send('POST', '/scanned/_search', request);
      const ours = await ok('POST /scanned/_search', request);
      const difference = firstDifference(withIdsShown(ours), withIdsShown(theirs.body));
      if (difference) found.push(`seed ${seed} ${difference} ${JSON.stringify(request)}`);
    }
    expect(found).toEqual([]);
  });
});
