import { deepStrictEqual } from 'node:assert';
import type { RunContext } from '../part.ts';
import { newFolderIn } from '../part.ts';
import type { Workload } from '../workload/flows.ts';
import { type DocumentFigures, measureDocuments } from './measure.ts';
import { withOpenSearch, withWeir } from './server.ts';

export interface DocumentResults {
  workload: Workload;
  weir: DocumentFigures;
  openSearch: DocumentFigures;
}

/** Sends the same documents to Weir and to OpenSearch. */
export async function runDocuments(
  workload: Workload,
  { scratch, inputs, announce }: RunContext,
): Promise<DocumentResults> {
  const { file } = await inputs.flows(workload);
  const [weir, openSearch] = await withWeir(newFolderIn(scratch, 'weir'), (ours) =>
    withOpenSearch((theirs) => measureDocuments([ours, theirs], file, workload, announce)),
  );
  deepStrictEqual(weir.nested.answer, openSearch.nested.answer);
  return { workload, weir, openSearch };
}
