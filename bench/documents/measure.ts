import { deepStrictEqual, strictEqual } from 'node:assert';
import { open } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { hash, Random } from '../workload/random.ts';
import type { Client } from './client.ts';

/** A running server that speaks Elasticsearch's API. */
export interface Server {
  client: Client;
  /** Of all its threads since it started. */
  cpuSeconds(): Promise<number>;
}

export interface DocumentFigures {
  bulkCpuSeconds: number;
  reindexCpuSeconds: number;
  getMilliseconds: { median: number; p99: number };
}

const BULK_SIZE = 5000;
/** Unmeasured, so that both runtimes have compiled their hot code. */
const WARM_UP_DOCUMENTS = 100_000;
const WARM_UP_GETS = 10_000;
const TIMED_GETS = 5000;
/** A server that uses less of a core than this has finished merging. */
const IDLE_SHARE = 0.05;
/** Longer than Weir waits between looks for work. */
const IDLE_SECONDS = 2;

const typed = (type: string, names: string) => names.split(' ').map((name) => [name, { type }]);

/** Declared types spare OpenSearch from indexing every string twice. */
const INDEX = {
  settings: { number_of_shards: 1, number_of_replicas: 0 },
  mappings: {
    properties: Object.fromEntries([
      ...typed('long', 'as_src as_dst iface_in iface_out port_src port_dst tos packets bytes'),
      ...typed('ip', 'peer_ip_src ip_src ip_dst'),
      ...typed('keyword', 'event_type country_ip_src country_ip_dst tcp_flags ip_proto writer_id'),
      ...typed('keyword', 'stamp_inserted stamp_updated'),
    ]),
  },
};

/** In no order, like the hashes that people use as ids. */
const idOf = (row: number) => `${hash(row).toString(16).padStart(8, '0')}-${row}`;

/** Loads a file of JSON lines, fetches some of them and copies them all. Throws if the server loses or changes any. */
export async function measureDocuments(server: Server, file: string, rows: number): Promise<DocumentFigures> {
  const { client } = server;
  for (const index of ['warm', 'warm-copy', 'documents', 'copy']) await client.json('PUT', `/${index}`, INDEX);
  await load(client, 'warm', file, Math.min(rows, WARM_UP_DOCUMENTS));
  await client.json('POST', '/warm/_refresh');
  await reindex(client, 'warm', 'warm-copy');
  await untilIdle(server);

  async function cpuToFill(index: string, fill: () => Promise<unknown>): Promise<number> {
    const before = await server.cpuSeconds();
    await fill();
    await client.json('POST', `/${index}/_refresh`);
    const after = await untilIdle(server);
    strictEqual((await client.json<{ count: number }>('GET', `/${index}/_count`)).count, rows);
    return after - before;
  }

  const bulkCpuSeconds = await cpuToFill('documents', () => load(client, 'documents', file, rows));
  const getMilliseconds = await timeGets(client, rows);
  const reindexCpuSeconds = await cpuToFill('copy', () => reindex(client, 'documents', 'copy'));
  for await (const line of firstLines(file, 1)) {
    deepStrictEqual(await client.json('GET', `/copy/_source/${idOf(0)}`), JSON.parse(line));
  }
  return { bulkCpuSeconds, reindexCpuSeconds, getMilliseconds };
}

async function load(client: Client, index: string, file: string, rows: number): Promise<void> {
  let [body, row] = ['', 0];
  for await (const line of firstLines(file, rows)) {
    body += `{"index":{"_id":"${idOf(row++)}"}}\n${line}\n`;
    if (row % BULK_SIZE > 0 && row < rows) continue;
    const reply = await client.text('POST', `/${index}/_bulk`, body);
    if (!reply.includes('"errors":false')) throw new Error(`a bulk request failed: ${reply.slice(0, 1000)}`);
    body = '';
  }
}

async function* firstLines(file: string, count: number): AsyncGenerator<string> {
  const handle = await open(file);
  try {
    let left = count;
    for await (const line of handle.readLines()) {
      yield line;
      if (--left === 0) return;
    }
  } finally {
    await handle.close();
  }
}

function reindex(client: Client, source: string, dest: string): Promise<unknown> {
  return client.json('POST', '/_reindex', { source: { index: source }, dest: { index: dest } });
}

async function timeGets(client: Client, rows: number): Promise<DocumentFigures['getMilliseconds']> {
  const random = new Random(1);
  const times = new Float64Array(WARM_UP_GETS + TIMED_GETS);
  for (let get = 0; get < times.length; get++) {
    const path = `/documents/_doc/${idOf(random.below(rows))}`;
    const start = performance.now();
    await client.text('GET', path);
    times[get] = performance.now() - start;
  }
  const timed = times.subarray(WARM_UP_GETS).sort();
  return { median: timed[TIMED_GETS / 2], p99: timed[TIMED_GETS * 0.99] };
}

/** Merging in the background is part of what a load costs. Resolves to the CPU time at which it had ended. */
async function untilIdle(server: Server): Promise<number> {
  for (let before = await server.cpuSeconds(); ; ) {
    await sleep(1000 * IDLE_SECONDS);
    const after = await server.cpuSeconds();
    if (after - before < IDLE_SHARE * IDLE_SECONDS) return before;
    before = after;
  }
}
