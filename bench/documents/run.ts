import { deepStrictEqual } from 'node:assert';
import { askAt, timed, timeQueries } from '../engines/asking.ts';
import { newFolderIn, percentile, type Report, type Row, type RunContext } from '../part.ts';
import type { Workload } from '../workload/flows.ts';
import type { Question } from '../workload/queries.ts';
import { Random } from '../workload/random.ts';
import {
  bulkLoad,
  cpuToFill,
  createIndex,
  FLOW_FIELDS,
  firstLines,
  idOf,
  type Server,
  untilIdle,
  withOpenSearch,
  withWeir,
} from './server.ts';

const PRODUCTS = 'nginx OpenSSH Apache Postfix MySQL Exim Dovecot IIS vsftpd Redis lighttpd Dropbear'.split(' ');
const PORTS = [443, 22, 80, 25, 3306, 587, 993, 8080, 21, 6379, 81, 2222];
const VERSIONS = 40;
const MOST_PORTS = 6;

const keyword = { type: 'keyword' };
const HOST_FIELDS = {
  address: { type: 'ip' },
  ports: {
    type: 'nested',
    properties: { port: { type: 'integer' }, state: keyword, product: keyword, version: keyword },
  },
};

const byVersion = { terms: { field: 'ports.version', size: VERSIONS } };
const byProduct = { terms: { field: 'ports.product', size: PRODUCTS.length }, aggs: { byVersion } };

const BY_PRODUCT_AND_VERSION: Question = {
  name: 'by product, then version',
  search: { size: 0, aggs: { ports: { nested: { path: 'ports' }, aggs: { byProduct } } } },
  measures: ['count'],
};

/** What a port scan finds, as lines of JSON. */
function* hostLines(count: number, seed: number): Generator<string> {
  const random = new Random(seed);
  for (let host = 0; host < count; host++) {
    const ports = Array.from({ length: 1 + random.rank(MOST_PORTS) }, () => {
      const service = random.rank(PRODUCTS.length);
      const state = random.chance(0.8) ? 'open' : 'filtered';
      return { port: PORTS[service], state, product: PRODUCTS[service], version: `1.${random.rank(VERSIONS)}` };
    });
    yield JSON.stringify({ address: `10.${(host >> 16) & 255}.${(host >> 8) & 255}.${host & 255}`, ports });
  }
}

/** Unmeasured, so that both runtimes have compiled their hot code. */
const WARM_UP_DOCUMENTS = 100_000;
const WARM_UP_GETS = 10_000;
const TIMED_GETS = 10_000;
const GETS_PER_TURN = 500;

/** Sends the same documents to Weir and to OpenSearch, fetches some and copies all. Throws if any is lost or changed. */
export async function measureDocuments(workload: Workload, context: RunContext): Promise<Report> {
  const { file } = await context.flowFile(workload);
  return withWeir(newFolderIn(context.scratch, 'weir'), (weir) =>
    withOpenSearch((openSearch) => compare([weir, openSearch], file, workload, context)),
  );
}

/** The servers take turns at each step, because a shared machine's speed drifts from minute to minute. */
async function compare(servers: Server[], file: string, { rows, seed }: Workload, { announce }: RunContext) {
  async function inTurn<Result>(step: string, run: (server: Server) => Promise<Result>): Promise<Result[]> {
    announce(step);
    const results: Result[] = [];
    for (const server of servers) results.push(await run(server));
    return results;
  }
  await inTurn('warming up', (server) => warmUp(server, file));
  const bulks = await inTurn('writing documents', (server) =>
    cpuToFill(server, 'documents', rows, () => bulkLoad(server, 'documents', firstLines(file, rows))),
  );
  announce('fetching documents');
  const gets = await timeGets(servers, rows);
  const copies = await inTurn('copying documents', (server) => cpuToCopy(server, file, rows));
  const hosts = Math.ceil(rows / 2);
  const [ours, theirs] = await inTurn('writing and counting hosts', (server) => timeNested(server, hosts, seed));
  deepStrictEqual(ours.answer, theirs.answer);

  const row = (label: string, costs: number[], shown = costs): Row => [label, ...shown, costs[1] / costs[0]];
  const rates = (cpuSeconds: number[]) => cpuSeconds.map((seconds) => rows / seconds);
  const getTimes = (share: number) => gets.map((times) => percentile(times, share));
  const figures = [
    row('`_bulk` with ids, documents per CPU-second', bulks, rates(bulks)),
    row('`_reindex`, documents per CPU-second', copies, rates(copies)),
    row('Get by id, median ms', getTimes(0.5)),
    row('Get by id, 99th percentile', getTimes(0.99)),
    row('Hosts by product, then version, ms', [ours.milliseconds, theirs.milliseconds]),
  ];
  const [flowCount, hostCount] = [rows, hosts].map((count) => count.toLocaleString('en'));
  return {
    workload: `Documents: ${flowCount} flows with ids and ${hostCount} hosts with nested ports, seed ${seed}.`,
    tables: [{ title: 'Documents', columns: ['Weir', 'OpenSearch', 'Ratio'], rows: figures }],
    notes: [
      'Above 1, Weir is ahead. Both servers are warm, and their CPU time includes HTTP and the merges that follow.',
    ],
  };
}

async function warmUp(server: Server, file: string): Promise<void> {
  for (const index of ['warm', 'warm-copy', 'documents', 'copy']) await createIndex(server, index, FLOW_FIELDS);
  await bulkLoad(server, 'warm', firstLines(file, WARM_UP_DOCUMENTS));
  await server.call('POST', '/warm/_refresh');
  await reindex(server, 'warm', 'warm-copy');
  await untilIdle(server);
}

async function cpuToCopy(server: Server, file: string, rows: number): Promise<number> {
  const cpuSeconds = await cpuToFill(server, 'copy', rows, () => reindex(server, 'documents', 'copy'));
  for await (const line of firstLines(file, 1)) {
    deepStrictEqual(JSON.parse(await server.call('GET', `/copy/_source/${idOf(0)}`)), JSON.parse(line));
  }
  return cpuSeconds;
}

function reindex(server: Server, source: string, dest: string): Promise<unknown> {
  return server.call('POST', '/_reindex', { source: { index: source }, dest: { index: dest } });
}

/** For each server, the milliseconds of each get. */
async function timeGets(servers: Server[], rows: number): Promise<number[][]> {
  const random = new Random(1);
  const times = servers.map((): number[] => []);
  for (let asked = 0; asked < WARM_UP_GETS + TIMED_GETS; asked += GETS_PER_TURN) {
    const paths = Array.from({ length: GETS_PER_TURN }, () => `/documents/_doc/${idOf(random.below(rows))}`);
    for (const [at, server] of servers.entries()) {
      for (const path of paths) times[at].push((await timed(() => server.call('GET', path)))[0]);
    }
  }
  return times.map((all) => all.slice(WARM_UP_GETS));
}

async function timeNested(server: Server, hosts: number, seed: number) {
  await createIndex(server, 'hosts', HOST_FIELDS);
  await cpuToFill(server, 'hosts', hosts, () => bulkLoad(server, 'hosts', hostLines(hosts, seed)));
  const ask = askAt(`${server.url}/hosts/_search?request_cache=false`);
  const answer = await ask(BY_PRODUCT_AND_VERSION);
  const [milliseconds] = Object.values(await timeQueries(ask, [BY_PRODUCT_AND_VERSION]));
  return { answer, milliseconds };
}
