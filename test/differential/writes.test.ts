import { afterAll, beforeAll, expect, test } from 'vitest';
import { maintain } from '../../rollups/maintain.ts';
import { ndjson, openApi } from '../api/in-process.ts';
import { describeWith } from '../services/availability.ts';
import { OPENSEARCH_NEEDS, startOpenSearch } from '../services/opensearch.ts';
import { diceFor } from '../support/dice.ts';
import { openWorld } from '../support/world.ts';
import { writesOf } from './writes.ts';

const SEEDS = Array.from({ length: Number(process.env.WEIR_SEEDS ?? 8) }, (_, seed) => seed);
const STEPS = 60;

/** Errors are judged by their type. Each engine has its own words for the reason. */
function comparable({ status, body }) {
  const essence = (key, value) => (['took', 'weir'].includes(key) ? undefined : key === 'error' ? value.type : value);
  return { status, body: JSON.parse(JSON.stringify(body || null, essence)) };
}

describeWith(OPENSEARCH_NEEDS, 'writes to Weir and to OpenSearch', () => {
  let peer;
  beforeAll(async () => {
    peer = await startOpenSearch();
  });
  afterAll(() => peer?.stop());

  test.each(SEEDS)('seed %i', async (seed) => {
    const dice = diceFor(seed);
    const index = `history-${seed}`;
    let world = await openWorld();
    let api = openApi(world);
    const history = [];
    let recent = 0;

    async function compare(method, path, body) {
      history.push(`${method} ${path} ${JSON.stringify(body) ?? ''}`);
      if (/_by_query|_reindex/.test(path)) await peer.send('POST', `/${index}/_refresh`);
      const ours = await api.ask(`${method} ${path}`, Array.isArray(body) ? ndjson(body) : body);
      const theirs = await peer.send(method, path, body);
      expect(comparable(ours), history.slice(-8).join('\n')).toEqual(comparable(theirs));
      for (const [, seqNo] of ours.text.matchAll(/"_seq_no":(\d+)/g)) recent = Math.max(recent, Number(seqNo));
    }

    // Weir's clock stands still here, so neither engine forgets a deleted id.
    const settings = { number_of_shards: 1, number_of_replicas: 0, gc_deletes: '1h', 'translog.durability': 'async' };
    for (const name of [index, `${index}-copy`]) {
      await peer.send('PUT', `/${name}`, { settings });
      await api.ask(`PUT /${name}`);
    }
    await compare('PUT', `/${index}/_doc/1`, { n: 0 });

    const nextRequest = writesOf(dice, index);
    for (let step = 0; step < STEPS; step++) {
      await compare(...nextRequest(recent));
      if (dice.chance(0.1)) await maintain(await world.catalog.find(index), world.jobContext);
      if (dice.chance(0.05)) {
        world = await openWorld({ store: world.store, clock: world.clock });
        api = openApi(world);
      }
    }

    await peer.send('POST', `/${index},${index}-copy/_refresh`);
    const path = `/${index},${index}-copy/_search?filter_path=hits.hits._index,hits.hits._id,hits.hits._version,hits.hits._source`;
    const search = { version: true, size: 100 };
    const [ours, theirs] = [await api.ask(`POST ${path}`, search), await peer.send('POST', path, search)].map(
      ({ body }) => Object.fromEntries(body.hits?.hits.map((hit) => [`${hit._index} ${hit._id}`, hit]) ?? []),
    );
    expect(ours).toEqual(theirs);
  });
});
