import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startOpenSearch } from '../../test/services/opensearch.ts';
import { configure, readMetric, whileServing } from '../engines/weir.ts';
import { type Workload, writeFlows } from '../workload/flows.ts';
import { Client } from './client.ts';
import { type DocumentFigures, measureDocuments } from './measure.ts';

export interface DocumentResults {
  workload: Workload;
  weir: DocumentFigures;
  openSearch: DocumentFigures;
}

/** As in production: the optimising compiler, the default collector and a heap that is not tight. */
const JAVA_OPTIONS = ['-Xms2g', '-Xmx2g', '-XX:+UseG1GC'];

const STATS_CACHED_FOR = 1100;

interface NodeStats {
  nodes: Record<string, { process: { cpu: { total_in_millis: number } } }>;
}

/** Sends the same documents to Weir and then to OpenSearch, with Weir's files under `scratch`. */
export async function runDocuments(
  workload: Workload,
  scratch: string,
  announce: (step: string) => void,
): Promise<DocumentResults> {
  announce(`generating ${workload.rows.toLocaleString('en')} documents in ${scratch}`);
  const file = join(scratch, 'documents.jsonl');
  await writeFlows(file, workload);

  function measure(url: string, cpuSecondsOf: (client: Client) => Promise<number>): Promise<DocumentFigures> {
    const client = new Client(url);
    const server = { client, cpuSeconds: () => cpuSecondsOf(client) };
    return measureDocuments(server, file, workload.rows).finally(() => client.close());
  }

  announce('writing, fetching and copying documents in Weir');
  const folder = join(scratch, 'weir-documents');
  mkdirSync(folder);
  await configure(folder, {});
  const weir = await whileServing(folder, (url) => measure(url, () => readMetric(url, 'process_cpu_seconds_total')));

  announce('writing, fetching and copying documents in OpenSearch');
  const peer = await startOpenSearch(JAVA_OPTIONS);
  return { workload, weir, openSearch: await measure(peer.url, openSearchCpuSeconds).finally(peer.stop) };
}

async function openSearchCpuSeconds(client: Client): Promise<number> {
  await sleep(STATS_CACHED_FOR);
  const { nodes } = await client.json<NodeStats>('GET', '/_nodes/stats/process');
  return Object.values(nodes)[0].process.cpu.total_in_millis / 1000;
}
