import { setTimeout as sleep } from 'node:timers/promises';
import { startOpenSearch } from '../../test/services/opensearch.ts';
import { configure, readMetric, whileServing } from '../engines/weir.ts';
import { Client } from './client.ts';

/** A running server that speaks Elasticsearch's API. */
export interface Server {
  url: string;
  client: Client;
  /** Of all its threads since it started. */
  cpuSeconds(): Promise<number>;
}

interface NodeStats {
  nodes: Record<string, { process: { cpu: { total_in_millis: number } } }>;
}

/** As in production: the optimising compiler, the default collector and a heap that is not tight. */
const JAVA_OPTIONS = ['-Xms2g', '-Xmx2g', '-XX:+UseG1GC'];
const STATS_CACHED_FOR = 1100;
/** A server that uses less of a core than this has finished merging. */
const IDLE_SHARE = 0.05;
/** Longer than Weir waits between looks for work. */
const IDLE_SECONDS = 2;

export async function withWeir<Result>(folder: string, work: (server: Server) => Promise<Result>): Promise<Result> {
  await configure(folder, {});
  return whileServing(folder, (url) => {
    const client = new Client(url);
    const cpuSeconds = () => readMetric(url, 'process_cpu_seconds_total');
    return work({ url, client, cpuSeconds }).finally(() => client.close());
  });
}

export async function withOpenSearch<Result>(work: (server: Server) => Promise<Result>): Promise<Result> {
  const { url, stop } = await startOpenSearch(JAVA_OPTIONS);
  const client = new Client(url);
  async function cpuSeconds() {
    await sleep(STATS_CACHED_FOR);
    const { nodes } = await client.json<NodeStats>('GET', '/_nodes/stats/process');
    return Object.values(nodes)[0].process.cpu.total_in_millis / 1000;
  }
  try {
    return await work({ url, client, cpuSeconds });
  } finally {
    client.close();
    await stop();
  }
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
