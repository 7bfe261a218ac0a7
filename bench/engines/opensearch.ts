import { bulkLoad, cpuToFill, createIndex, FLOW_FIELDS, firstLines, withOpenSearch } from '../documents/server.ts';
import { QUERIES } from '../workload/queries.ts';
import { answerQueries, askAt, timed, timeQueries } from './asking.ts';
import type { Load } from './cost.ts';

const time = { type: 'date', format: 'yyyy-MM-dd HH:mm:ss' };
const FIELDS = {
  ...FLOW_FIELDS,
  stamp_inserted: time,
  stamp_updated: time,
  '@timestamp': { type: 'alias', path: 'stamp_inserted' },
};

/** All in one go, because its files do not outlive it. Its memory is whatever heap it is given. */
export function measureOpenSearch(file: string, rows: number) {
  return withOpenSearch(async (server) => {
    await createIndex(server, 'flows', FIELDS);
    let wallSeconds = 0;
    const cpuSeconds = await cpuToFill(server, 'flows', rows, async () => {
      const [elapsed] = await timed(() => bulkLoad(server, 'flows', firstLines(file, rows), { withIds: false }));
      wallSeconds = elapsed / 1000;
    });
    await server.call('POST', '/flows/_flush');
    const ask = askAt(`${server.url}/flows/_search?request_cache=false`);
    const [answers, milliseconds] = [await answerQueries(ask), await timeQueries(ask, QUERIES)];
    const { _all } = JSON.parse(await server.call('GET', '/flows/_stats/store'));
    const load: Load = { cpuSeconds, wallSeconds, peakBytes: Number.NaN, diskBytes: _all.total.store.size_in_bytes };
    return { name: 'OpenSearch', load, answers, milliseconds };
  });
}
