import { afterAll, beforeAll, expect, test } from 'vitest';
import { defaultDataset } from '../../config/defaults.ts';
import { printJson } from '../../values/json.ts';
import { describeWith } from '../services/availability.ts';
import { OPENSEARCH_NEEDS, startOpenSearch } from '../services/opensearch.ts';
import { diceFor } from '../support/dice.ts';
import { openWorld, policyWith } from '../support/world.ts';
import { aggregationsOf } from './aggregations.ts';
import { firstDifference } from './difference.ts';
import { choicesOf, documentPage, flowPage, flowQuery, textQuery } from './queries.ts';
import { documents, FIELDS, FIRST, flows, LENGTH, MAPPINGS } from './records.ts';
import { VALUE_MAPPINGS, valueRecords, valueSearch } from './values.ts';

const SEEDS = Array.from({ length: Number(process.env.WEIR_SEEDS ?? 150) }, (_, seed) => seed);
const SEGMENTS = 4;

const FLOW_POLICY = policyWith({
  retention: { raw: null, '5m': null, '1h': null },
  views: { wide: { by: Object.keys(FIELDS).filter((name) => name !== 'bytes') } },
});

const VALUE_POLICY = policyWith({
  input: defaultDataset('json').policy.input,
  metrics: ['count', 'share', 'unsigned'],
  retention: { raw: null, '5m': null, '1h': null },
  views: { keys: { by: ['count', 'flag', 'seconds', 'unsigned'] } },
});

async function load(records, policy, mapping = null) {
  const world = await openWorld({ policy, clock: { now: FIRST + LENGTH } });
  if (mapping) await world.dataset.commit(() => ({ declare: { mapping: JSON.stringify(mapping) } }));
  for (let part = 0; part < SEGMENTS; part++) await world.ingest(records.filter((_, at) => at % SEGMENTS === part));
  return world;
}

/** So few rows would never be shared among threads, and what threads save and merge needs judging too. */
function shareEveryScan({ tasks }) {
  const { aggregate, aggregatePart } = tasks;
  tasks.aggregate = async (request) => {
    const partials = await Promise.all(request.scans.map((scan) => aggregatePart({ ...request, scans: [scan] })));
    return partials.includes('overflow') ? 'overflow' : aggregate({ ...request, scans: [], partials });
  };
}

describeWith(OPENSEARCH_NEEDS, 'Weir and OpenSearch', () => {
  let peer: Awaited<ReturnType<typeof startOpenSearch>>;
  const worlds = { flows: {}, documents: {}, values: {} };
  const tiersRead = new Set();

  async function loadPeer(index, records, mappings = {}) {
    await peer.send('PUT', `/${index}`, { settings: { number_of_shards: 1, number_of_replicas: 0 }, mappings });
    const lines = records.flatMap((record) => [{ index: {} }, record]);
    expect(await peer.send('POST', `/${index}/_bulk?refresh`, lines)).toMatchObject({ body: { errors: false } });
  }

  beforeAll(async () => {
    peer = await startOpenSearch();
    const [records, texts] = [flows(600), documents(300)];
    await Promise.all([loadPeer('flows', records, MAPPINGS), loadPeer('documents', texts)]);
    const [raw, rolledUp] = [await load(records, FLOW_POLICY), await load(records, FLOW_POLICY)];
    shareEveryScan(raw);
    await rolledUp.maintain();
    worlds.flows = { raw, rolledUp };
    worlds.documents = { raw: await load(texts, defaultDataset('json').policy) };

    const values = valueRecords(200);
    await loadPeer('values', values, VALUE_MAPPINGS.peer);
    const viewed = await load(values, VALUE_POLICY, VALUE_MAPPINGS.ours);
    await viewed.maintain();
    worlds.values = { raw: await load(values, defaultDataset('json').policy, VALUE_MAPPINGS.ours), viewed };
  });
  afterAll(() => peer?.stop());

  async function disagreements(index, generate) {
    const found = [];
    for (const seed of SEEDS) {
      const { typed_keys = false, ...body } = generate(diceFor(seed));
      const theirs = await peer.send('POST', `/${index}/_search?typed_keys=${typed_keys}`, body);
      for (const [name, world] of Object.entries(worlds[index])) {
        const ours = await world
          .search(body, { typed_keys: `${typed_keys}` })
          .catch(({ message }) => ({ error: message }));
        for (const tier of ours.weir?.tiers ?? []) tiersRead.add(tier);
        const difference =
          ours.error ?? theirs.body.error?.root_cause ?? firstDifference(JSON.parse(printJson(ours)), theirs.body);
        if (difference) found.push(`seed ${seed}, ${name}: ${printJson(difference)} for ${printJson(body)}`);
      }
    }
    return found;
  }

  test('filter alike', async () => {
    const aggs = { which: { sum: { field: 'bytes' } } };
    expect(await disagreements('flows', (dice) => ({ size: 0, query: flowQuery(dice), aggs }))).toEqual([]);
  });

  test('aggregate alike, from raw data and from every tier', async () => {
    const generate = (dice) => ({
      size: 0,
      aggs: aggregationsOf(dice),
      ...choicesOf(dice).some({ query: flowQuery(dice, 1), typed_keys: true }),
    });
    tiersRead.clear();
    expect(await disagreements('flows', generate)).toEqual([]);
    expect(tiersRead).toEqual(new Set(['raw', '5m', '1h', '1d']));
  });

  test('list the same hits', async () => {
    const generate = (dice) => {
      const { some, valueIn } = choicesOf(dice);
      const page = flowPage(dice);
      const after = page.sort.flatMap(Object.keys).map((field) => (field === 'serial' ? 300 : valueIn(field)));
      const options = { query: flowQuery(dice, 1), post_filter: flowQuery(dice, 0), search_after: after };
      return { ...page, from: 0, ...some(options, 0.5) };
    };
    expect(await disagreements('flows', generate)).toEqual([]);
  });

  test('read quoted and mixed numbers, unsigned_long and dates with formats alike', async () => {
    for (const generate of Object.values(valueSearch)) expect(await disagreements('values', generate)).toEqual([]);
  });

  test('search words and filter sources alike', async () => {
    expect(await disagreements('documents', (dice) => ({ query: textQuery(dice), ...documentPage(dice) }))).toEqual([]);
  });
});
