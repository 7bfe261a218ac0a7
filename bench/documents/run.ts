import { deepStrictEqual } from 'node:assert';
import { join } from 'node:path';
import { newFolderIn } from '../scratch.ts';
import { type Workload, writeFlows } from '../workload/flows.ts';
import { type DocumentFigures, measureDocuments } from './measure.ts';
import { withOpenSearch, withWeir } from './server.ts';

export interface DocumentResults {
  workload: Workload;
  weir: DocumentFigures;
  openSearch: DocumentFigures;
}

/** Sends the same documents to Weir and to OpenSearch, with Weir's files under `scratch`. */
export async function runDocuments(
  workload: Workload,
  scratch: string,
  announce: (step: string) => void,
): Promise<DocumentResults> {
  announce(`generating ${workload.rows.toLocaleString('en')} documents in ${scratch}`);
  const file = join(scratch, 'documents.jsonl');
  await writeFlows(file, workload);

  const [weir, openSearch] = await withWeir(newFolderIn(scratch, 'weir'), (ours) =>
    withOpenSearch((theirs) => measureDocuments([ours, theirs], file, workload, announce)),
  );
  deepStrictEqual(weir.nested.answer, openSearch.nested.answer);
  return { workload, weir, openSearch };
}
