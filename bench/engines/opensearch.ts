import { bulkLoad, cpuToFill, createIndex, FLOW_FIELDS, firstLines } from '../documents/fill.ts';
import { withOpenSearch } from '../documents/server.ts';
import { QUERIES } from '../workload/queries.ts';
import { answerQueries, askAt, timeQueries } from './asking.ts';
import type { Load } from './engine.ts';

const time = { type: 'date', format: 'yyyy-MM-dd HH:mm:ss' };
const FIELDS = {
  ...FLOW_FIELDS,
  stamp_inserted: time,
  stamp_updated: time,
  '@timestamp': { type: 'alias', path: 'stamp_inserted' },
};

interface IndexStats {
  _all: { total: { store: { size_in_bytes: number } } };
}

/** All in one go, because its files do not outlive it. Its memory is whatever heap it is given. */
export function measureOpenSearch(file: string, rows: number) {
  return withOpenSearch(async (server) => {
    const { url, client } = server;
    await createIndex(client, 'flows', FIELDS);
    let wallSeconds = 0;
    const cpuSeconds = await cpuToFill(server, 'flows', rows, async () => {
      const began = performance.now();
      await bulkLoad(client, 'flows', firstLines(file, rows), { withIds: false });
      wallSeconds = (performance.now() - began) / 1000;
    });
    await client.json('POST', '/flows/_flush');
    const ask = askAt(`${url}/flows/_search?request_cache=false`);
    const [answers, milliseconds] = [await answerQueries(ask), await timeQueries(ask, QUERIES)];
    const { _all } = await client.json<IndexStats>('GET', '/flows/_stats/store');
    const load: Load = { cpuSeconds, wallSeconds, peakBytes: Number.NaN, diskBytes: _all.total.store.size_in_bytes };
    return { name: 'OpenSearch', load, answers, milliseconds };
  });
}
