import { strictEqual } from 'node:assert';
import { open } from 'node:fs/promises';
import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { startOpenSearch } from '../../test/services/opensearch.ts';
import { configure, readMetric, whileServing } from '../engines/weir.ts';
import { send } from '../http.ts';
import { hash } from '../workload/random.ts';

/** A running server that speaks Elasticsearch's API. */
export interface Server {
  url: string;
  /** Over one connection that stays open. Rejects unless the status is one of success. */
  call(method: string, path: string, body?: object | string): Promise<string>;
  /** Of all its threads since it started. */
  cpuSeconds(): Promise<number>;
}

/** As in production: the optimising compiler, the default collector and a heap that is not tight. */
const JAVA_OPTIONS = ['-Xms2g', '-Xmx2g', '-XX:+UseG1GC'];
const STATS_CACHED_FOR = 1100;
/** A server that uses less of a core than this has finished merging. */
const IDLE_SHARE = 0.05;
/** Longer than Weir waits between looks for work. */
const IDLE_SECONDS = 2;

/** The agent needs no closing, since an idle connection does not keep a process alive. */
function connectTo(url: string): Server['call'] {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  return async (method, path, body) => {
    const { status, start } = await send(url + path, method, body, { agent });
    if (status >= 300) throw new Error(`${method} ${path} gave ${status}: ${start.slice(0, 1000)}`);
    return start;
  };
}

export async function withWeir<Result>(folder: string, work: (server: Server) => Promise<Result>): Promise<Result> {
  await configure(folder, {});
  return whileServing(folder, (url) =>
    work({ url, call: connectTo(url), cpuSeconds: () => readMetric(url, 'process_cpu_seconds_total') }),
  );
}

export async function withOpenSearch<Result>(work: (server: Server) => Promise<Result>): Promise<Result> {
  const { url, stop } = await startOpenSearch(JAVA_OPTIONS);
  const call = connectTo(url);
  async function cpuSeconds() {
    await sleep(STATS_CACHED_FOR);
    const { nodes } = JSON.parse(await call('GET', '/_nodes/stats/process'));
    return nodes[Object.keys(nodes)[0]].process.cpu.total_in_millis / 1000;
  }
  return work({ url, call, cpuSeconds }).finally(stop);
}

/** Merging in the background is part of what a load costs. Resolves to the CPU time at which it had ended. */
export async function untilIdle(server: Server): Promise<number> {
  for (let before = await server.cpuSeconds(); ; ) {
    await sleep(1000 * IDLE_SECONDS);
    const after = await server.cpuSeconds();
    if (after - before < IDLE_SHARE * IDLE_SECONDS) return before;
    before = after;
  }
}

const BULK_SIZE = 5000;

const typed = (type: string, names: string) => names.split(' ').map((name) => [name, { type }]);

/** Declared types spare OpenSearch from indexing every string twice. */
export const FLOW_FIELDS = Object.fromEntries([
  ...typed('long', 'as_src as_dst iface_in iface_out port_src port_dst tos packets bytes'),
  ...typed('ip', 'peer_ip_src ip_src ip_dst'),
  ...typed('keyword', 'event_type country_ip_src country_ip_dst tcp_flags ip_proto writer_id'),
  ...typed('keyword', 'stamp_inserted stamp_updated'),
]);

/** In no order, like the hashes that people use as ids. */
export const idOf = (row: number) => `${hash(row).toString(16).padStart(8, '0')}-${row}`;

export function createIndex(server: Server, index: string, properties: object): Promise<unknown> {
  const settings = { number_of_shards: 1, number_of_replicas: 0 };
  return server.call('PUT', `/${index}`, { settings, mappings: { properties } });
}

/** The CPU time that it takes to fill an index, merges included. Throws unless it then has so many documents. */
export async function cpuToFill(server: Server, index: string, documents: number, fill: () => Promise<unknown>) {
  const before = await server.cpuSeconds();
  await fill();
  await server.call('POST', `/${index}/_refresh`);
  const after = await untilIdle(server);
  strictEqual(JSON.parse(await server.call('GET', `/${index}/_count`)).count, documents);
  return after - before;
}

export async function bulkLoad(
  server: Server,
  index: string,
  lines: Iterable<string> | AsyncIterable<string>,
  { withIds = true } = {},
): Promise<void> {
  let [body, row] = ['', 0];
  const flush = async () => {
    const reply = await server.call('POST', `/${index}/_bulk`, body);
    if (!reply.includes('"errors":false')) throw new Error(`a bulk request failed: ${reply.slice(0, 1000)}`);
    body = '';
  };
  for await (const line of lines) {
    body += `{"index":{${withIds ? `"_id":"${idOf(row)}"` : ''}}}\n${line}\n`;
    if (++row % BULK_SIZE === 0) await flush();
  }
  if (body) await flush();
}

export async function* firstLines(file: string, count: number): AsyncGenerator<string> {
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
