import { deepStrictEqual } from 'node:assert';
import { askAt, timeQueries } from '../engines/asking.ts';
import type { Rows } from '../engines/engine.ts';
import { percentile } from '../format.ts';
import type { Workload } from '../workload/flows.ts';
import { BY_PRODUCT_AND_VERSION, HOST_FIELDS, hostLines } from '../workload/hosts.ts';
import { Random } from '../workload/random.ts';
import type { Client } from './client.ts';
import { bulkLoad, cpuToFill, createIndex, FLOW_FIELDS, firstLines, idOf } from './fill.ts';
import { type Server, untilIdle } from './server.ts';

export interface DocumentFigures {
  bulkCpuSeconds: number;
  reindexCpuSeconds: number;
  getMilliseconds: { median: number; p99: number };
  nested: { hosts: number; answer: Rows; milliseconds: number };
}

/** Unmeasured, so that both runtimes have compiled their hot code. */
const WARM_UP_DOCUMENTS = 100_000;
const WARM_UP_GETS = 10_000;
const TIMED_GETS = 10_000;
const GETS_PER_TURN = 500;

/**
 * Loads a file of JSON lines, fetches some of them and copies them all. Throws if a server loses or changes any.
 * The servers take turns at each step, because a shared machine's speed drifts from minute to minute.
 */
export async function measureDocuments(
  servers: Server[],
  file: string,
  { rows, seed }: Workload,
  announce: (step: string) => void,
): Promise<DocumentFigures[]> {
  async function inTurn<Result>(step: string, run: (server: Server) => Promise<Result>): Promise<Result[]> {
    announce(step);
    const results: Result[] = [];
    for (const server of servers) results.push(await run(server));
    return results;
  }
  await inTurn('warming up', (server) => warmUp(server, file));
  const bulks = await inTurn('writing documents', (server) =>
    cpuToFill(server, 'documents', rows, () => bulkLoad(server.client, 'documents', firstLines(file, rows))),
  );
  announce('fetching documents');
  const gets = await timeGets(servers, rows);
  const copies = await inTurn('copying documents', (server) => cpuToCopy(server, file, rows));
  const nested = await inTurn('writing and counting hosts', (server) => timeNested(server, Math.ceil(rows / 2), seed));
  return servers.map((_, at) => ({
    bulkCpuSeconds: bulks[at],
    reindexCpuSeconds: copies[at],
    getMilliseconds: gets[at],
    nested: nested[at],
  }));
}

async function warmUp(server: Server, file: string): Promise<void> {
  const { client } = server;
  for (const index of ['warm', 'warm-copy', 'documents', 'copy']) await createIndex(client, index, FLOW_FIELDS);
  await bulkLoad(client, 'warm', firstLines(file, WARM_UP_DOCUMENTS));
  await client.json('POST', '/warm/_refresh');
  await reindex(client, 'warm', 'warm-copy');
  await untilIdle(server);
}

async function cpuToCopy(server: Server, file: string, rows: number): Promise<number> {
  const { client } = server;
  const cpuSeconds = await cpuToFill(server, 'copy', rows, () => reindex(client, 'documents', 'copy'));
  for await (const line of firstLines(file, 1)) {
    deepStrictEqual(await client.json('GET', `/copy/_source/${idOf(0)}`), JSON.parse(line));
  }
  return cpuSeconds;
}

function reindex(client: Client, source: string, dest: string): Promise<unknown> {
  return client.json('POST', '/_reindex', { source: { index: source }, dest: { index: dest } });
}

async function timeGets(servers: Server[], rows: number): Promise<DocumentFigures['getMilliseconds'][]> {
  const random = new Random(1);
  const times = servers.map((): number[] => []);
  for (let asked = 0; asked < WARM_UP_GETS + TIMED_GETS; asked += GETS_PER_TURN) {
    const paths = Array.from({ length: GETS_PER_TURN }, () => `/documents/_doc/${idOf(random.below(rows))}`);
    for (const [at, { client }] of servers.entries()) {
      for (const path of paths) {
        const start = performance.now();
        await client.text('GET', path);
        if (asked >= WARM_UP_GETS) times[at].push(performance.now() - start);
      }
    }
  }
  return times.map((timed) => ({ median: percentile(timed, 0.5), p99: percentile(timed, 0.99) }));
}

async function timeNested(server: Server, hosts: number, seed: number): Promise<DocumentFigures['nested']> {
  await createIndex(server.client, 'hosts', HOST_FIELDS);
  await cpuToFill(server, 'hosts', hosts, () => bulkLoad(server.client, 'hosts', hostLines(hosts, seed)));
  const ask = askAt(`${server.url}/hosts/_search?request_cache=false`);
  const answer = await ask(BY_PRODUCT_AND_VERSION);
  const [milliseconds] = Object.values(await timeQueries(ask, [BY_PRODUCT_AND_VERSION]));
  return { hosts, answer, milliseconds };
}
