import { type Answers, checkAgreement } from './agreement.ts';
import { bulkLoad, cpuToFill, createIndex, FLOW_FIELDS, firstLines, withOpenSearch } from './documents/server.ts';
import { answerQueries, askAt, type Rows, timed, timeQueries } from './engines/asking.ts';
import { runScript } from './engines/child.ts';
import type { Load } from './engines/cost.ts';
import type { PeerName } from './engines/peer-process.ts';
import { loadWithViews, weirEngine } from './engines/weir.ts';
import { loadFromKafka } from './kafka.ts';
import { geometricMean, newFolderIn, type Report, type Row, type RunContext } from './part.ts';
import { installPeers } from './peers/database.ts';
import { describeWorkload, type Workload } from './workload/flows.ts';
import { QUERIES } from './workload/queries.ts';

const PEER_PROCESS = new URL('engines/peer-process.js', import.meta.url);

/** Each step runs in a process of its own, so that no engine works or holds memory while another is measured. */
interface Engine {
  name: string;
  /** Stores the file durably. */
  load(file: string): Promise<Load>;
  /** Rows by the name of the query. */
  answer(): Promise<Record<string, Rows>>;
  /** Milliseconds by the name of the query. */
  time(): Promise<Record<string, number>>;
}

interface Figures {
  name: string;
  load: Load;
  milliseconds: Record<string, number>;
}

interface Measure {
  label: string;
  of(figures: Figures): number;
  higherIsBetter?: boolean;
}

/** Runs the workload on every engine, one at a time. */
export async function measureFlows(workload: Workload, withOpenSearch: boolean, context: RunContext): Promise<Report> {
  const { scratch, flowFile, announce } = context;
  const newFolder = (name: string) => newFolderIn(scratch, name);
  installPeers();
  const { file, totals } = await flowFile(workload);
  const engines: Engine[] = [
    peerEngine('ClickHouse', newFolder('clickhouse')),
    peerEngine('DuckDB', newFolder('duckdb')),
    peerEngine('ClickHouse ZSTD', newFolder('clickhouse-zstd')),
    weirEngine(newFolder('weir')),
  ];

  const loads: Load[] = [];
  const answers: Answers[] = [];
  for (const engine of engines) {
    announce(`loading ${engine.name}`);
    loads.push(await engine.load(file));
    answers.push({ engine: engine.name, rows: await engine.answer() });
  }
  const others: Figures[] = [];
  if (withOpenSearch) {
    announce('loading and querying OpenSearch');
    const openSearch = await measureOpenSearch(file, workload.rows);
    answers.push({ engine: openSearch.name, rows: openSearch.answers });
    others.push(openSearch);
  }
  checkAgreement(totals, answers);

  announce('loading Weir with the default views');
  const withViews = await loadWithViews(newFolder('weir-views'), file);

  announce('loading Weir from Kafka');
  const fromKafka = await loadFromKafka(newFolder('weir-kafka'), file, totals);

  const figures: Figures[] = [];
  for (const [index, engine] of engines.entries()) {
    announce(`timing queries on ${engine.name}`);
    figures.push({ name: engine.name, load: loads[index], milliseconds: await engine.time() });
  }
  const [clickHouse, duckDb, clickHouseZstd, weir] = figures;
  return {
    workload: `Flows: ${describeWorkload(workload)}.`,
    tables: tabulate(workload.rows, [weir, clickHouse, duckDb, clickHouseZstd, ...others], withViews, fromKafka),
    notes: [
      `The ratio is to the better of ${clickHouse.name} and ${duckDb.name}; above 1, Weir is ahead.`,
      "All engines gave the same answers. Weir's figures include its start-up and HTTP. The peers' include neither.",
    ],
  };
}

function peerEngine(name: PeerName, folder: string): Engine {
  const run = async (...step: string[]) => JSON.parse((await runScript(PEER_PROCESS, [name, folder, ...step])).output);
  return { name, load: (file) => run('load', file), answer: () => run('answer'), time: () => run('time') };
}

/** Weir comes first among the engines. Its ratios are to the better of the next two, and the rest are only shown. */
function tabulate(rows: number, engines: Figures[], withViews: Load & { rollupBytes: number }, fromKafka: Load) {
  const [weir, ...peers] = engines.slice(0, 3);
  const columns = [...engines.map(({ name }) => name), 'Ratio'];
  const advantage = ({ of, higherIsBetter }: Measure, own = weir) =>
    Math.min(...peers.map((peer) => (higherIsBetter ? of(own) / of(peer) : of(peer) / of(own))));
  const row = (measure: Measure): Row => [
    measure.label,
    ...engines.map(measure.of).map((figure) => (Number.isNaN(figure) ? null : figure)),
    advantage(measure),
  ];
  const costs: Measure[] = [
    { label: 'Rows per CPU-second', of: ({ load }) => rows / load.cpuSeconds, higherIsBetter: true },
    { label: 'Wall time, s', of: ({ load }) => load.wallSeconds },
    { label: 'Peak memory, MB', of: ({ load }) => load.peakBytes / 1e6 },
  ];
  const size: Measure = { label: 'Bytes a row', of: ({ load }) => load.diskBytes / rows };
  const otherLoad = (title: string, load: Load, ...more: Row[]) => {
    const figures = { ...weir, load };
    const own = costs.map((cost): Row => [cost.label, cost.of(figures), advantage(cost, figures)]);
    return { title, columns: ['Weir', "Ratio to the peers' import"], rows: [...own, ...more] };
  };
  const { diskBytes, rollupBytes } = withViews;
  const rollupShare: Row = ['Rollups, % of raw bytes', (100 * rollupBytes) / (diskBytes - rollupBytes)];
  const queries = QUERIES.map(({ name }): Measure => ({ label: name, of: (all) => all.milliseconds[name] }));
  const mean = geometricMean(queries.map((query) => advantage(query)));
  const meanRow: Row = ['Geometric mean', ...engines.map(() => null), mean];
  return [
    { title: 'Durable import', columns, rows: [...costs, size].map(row) },
    otherLoad('Import and `weir maintain`, with default views', withViews, rollupShare),
    otherLoad('From Kafka, without views', fromKafka),
    { title: 'Warm queries, ms', columns, rows: [...queries.map(row), meanRow] },
  ];
}

const STAMP = { type: 'date', format: 'yyyy-MM-dd HH:mm:ss' };
const OPENSEARCH_FIELDS = {
  ...FLOW_FIELDS,
  stamp_inserted: STAMP,
  stamp_updated: STAMP,
  '@timestamp': { type: 'alias', path: 'stamp_inserted' },
};

/** All in one go, because its files do not outlive it. Its memory is whatever heap it is given. */
function measureOpenSearch(file: string, rows: number) {
  return withOpenSearch(async (server) => {
    await createIndex(server, 'flows', OPENSEARCH_FIELDS);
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
