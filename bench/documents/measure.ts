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
const TIMED_GETS = 5000;

/** Loads a file of JSON lines, fetches some of them and copies them all. Throws if the server loses or changes any. */
export async function measureDocuments(server: Server, file: string, workload: Workload): Promise<DocumentFigures> {
  const { client } = server;
  const { rows, seed } = workload;
  for (const index of ['warm', 'warm-copy', 'documents', 'copy']) await createIndex(client, index, FLOW_FIELDS);
  await bulkLoad(client, 'warm', firstLines(file, WARM_UP_DOCUMENTS));
  await client.json('POST', '/warm/_refresh');
  await reindex(client, 'warm', 'warm-copy');
  await untilIdle(server);

  const load = () => bulkLoad(client, 'documents', firstLines(file, rows));
  const bulkCpuSeconds = await cpuToFill(server, 'documents', rows, load);
  const getMilliseconds = await timeGets(client, rows);
  const reindexCpuSeconds = await cpuToFill(server, 'copy', rows, () => reindex(client, 'documents', 'copy'));
  for await (const line of firstLines(file, 1)) {
    deepStrictEqual(await client.json('GET', `/copy/_source/${idOf(0)}`), JSON.parse(line));
  }
  const nested = await timeNested(server, Math.ceil(rows / 2), seed);
  return { bulkCpuSeconds, reindexCpuSeconds, getMilliseconds, nested };
}

function reindex(client: Client, source: string, dest: string): Promise<unknown> {
  return client.json('POST', '/_reindex', { source: { index: source }, dest: { index: dest } });
}

async function timeGets(client: Client, rows: number): Promise<DocumentFigures['getMilliseconds']> {
  const random = new Random(1);
  const times: number[] = [];
  for (let get = 0; get < WARM_UP_GETS + TIMED_GETS; get++) {
    const path = `/documents/_doc/${idOf(random.below(rows))}`;
    const start = performance.now();
    await client.text('GET', path);
    times.push(performance.now() - start);
  }
  const timed = times.slice(WARM_UP_GETS);
  return { median: percentile(timed, 0.5), p99: percentile(timed, 0.99) };
}

async function timeNested(server: Server, hosts: number, seed: number): Promise<DocumentFigures['nested']> {
  await createIndex(server.client, 'hosts', HOST_FIELDS);
  await cpuToFill(server, 'hosts', hosts, () => bulkLoad(server.client, 'hosts', hostLines(hosts, seed)));
  const ask = askAt(`${server.url}/hosts/_search?request_cache=false`);
  const answer = await ask(BY_PRODUCT_AND_VERSION);
  const [milliseconds] = Object.values(await timeQueries(ask, [BY_PRODUCT_AND_VERSION]));
  return { hosts, answer, milliseconds };
}
