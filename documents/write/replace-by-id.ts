import type { StoreById } from '../../pipeline/index.ts';
import { type ByteStrings, byteStringsOf, findColumn, rowScalars } from '../../storage/columns/index.ts';
import type { DatasetState } from '../../storage/datasets/index.ts';
import { ID } from '../../storage/schema/index.ts';
import { commitRevision } from '../commit/commit-revision.ts';
import { writeSnapshotOf } from '../commit/revision.ts';
import type { RecordContext } from '../record-worker.ts';

/** Stores ingested batches whose records carry their own ids. Each record replaces any earlier one with its id. */
export function replaceById(context: RecordContext): StoreById {
  return async (dataset, records, { commitId, deletions = [], ...rest }) => {
    const writtenIds = () => {
      const stored = findColumn(records, ID);
      if (stored && deletions.length === 0) return stored.values as ByteStrings;
      const ids = stored ? Array.from({ length: records.rows }, (_, row) => String(rowScalars(stored, row)[0])) : [];
      return byteStringsOf([...ids, ...deletions.map(({ id }) => id)]);
    };
    const plan = async (state: DatasetState) => {
      const revision = await context.worker.replaceRecords({ snapshot: writeSnapshotOf(state), records, deletions });
      return { ...rest, revision, writtenIds };
    };
    await commitRevision(dataset, context, plan, commitId);
  };
}
