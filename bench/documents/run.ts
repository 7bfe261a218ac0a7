import { deepStrictEqual } from 'node:assert';
import { join } from 'node:path';
import { configure, readMetric, whileServing } from '../engines/weir.ts';
import { newFolderIn } from '../scratch.ts';
import { type Workload, writeFlows } from '../workload/flows.ts';
import { Client } from './client.ts';
import { type DocumentFigures, measureDocuments } from './measure.ts';
import { withOpenSearch } from './server.ts';

export interface DocumentResults {
  workload: Workload;
  weir: DocumentFigures;
  openSearch: DocumentFigures;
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

  announce('writing, fetching and copying documents in Weir');
  const weir = await measureWeir(newFolderIn(scratch, 'weir'), file, workload);
  announce('writing, fetching and copying documents in OpenSearch');
  const openSearch = await withOpenSearch((server) => measureDocuments(server, file, workload));
  deepStrictEqual(weir.nested.answer, openSearch.nested.answer);
  return { workload, weir, openSearch };
}

async function measureWeir(folder: string, file: string, workload: Workload): Promise<DocumentFigures> {
  await configure(folder, {});
  return whileServing(folder, (url) => {
    const client = new Client(url);
    const cpuSeconds = () => readMetric(url, 'process_cpu_seconds_total');
    return measureDocuments({ url, client, cpuSeconds }, file, workload).finally(() => client.close());
  });
}
