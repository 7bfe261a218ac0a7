import type { Table } from '../storage/columns/table.ts';
import type { DatasetChange } from '../storage/datasets/change.ts';
import type { Dataset, UploadedSegment } from '../storage/datasets/dataset.ts';
import type { DatasetState } from '../storage/datasets/state.ts';
import type { CommitId } from '../storage/log/log-folder.ts';
import type { SegmentDraft } from '../storage/segments/segment.ts';
import type { DecodedBatch } from './decode/decode.ts';
import type { Deletion } from './decode/tombstones.ts';

interface Entry {
  drafts: SegmentDraft[];
  alongside(state: DatasetState, uploads: UploadedSegment[]): DatasetChange;
  commitId?: CommitId;
  /** They take effect in order with the records. */
  deletions?: readonly Deletion[];
}

/** Commits records that bring their own ids in place of any earlier ones, together with the rest of an entry. */
export type StoreById = (dataset: Dataset, records: Table, rest: Entry) => Promise<void>;

/** Commits a decoded batch with the change that `propose` makes of its uploads. */
export async function storeBatch(
  { dataset, storeById }: { dataset: Dataset; storeById: StoreById },
  { drafts, withIds, deletions }: DecodedBatch,
  propose: Entry['alongside'],
  commitId?: CommitId,
): Promise<void> {
  if (withIds) await storeById(dataset, withIds, { drafts, deletions, alongside: propose, commitId });
  else await dataset.publish(drafts, propose, { commitId });
}
