import type { Deletion } from '../../pipeline/index.ts';
import {
  findColumn,
  numberColumn,
  rowScalars,
  type Table,
  takeRows,
  withColumns,
} from '../../storage/columns/index.ts';
import { ID, LINE, OFFSET, SEQ_NO, STREAM, VERSION } from '../../storage/schema/index.ts';
import type { SegmentReader } from '../../storage/segments/index.ts';
import { prepareRevision, type Revision, type WriteSnapshot } from '../commit/revision.ts';
import { findRecords } from '../read/find-records.ts';

export interface ReplaceRequest {
  snapshot: WriteSnapshot;
  /** Every row has an `ID`. */
  records: Table;
  deletions: readonly Deletion[];
}

const ORIGIN = new Set([STREAM, OFFSET, LINE].map(({ name }) => name));

export async function replaceRecords(request: ReplaceRequest, reader: SegmentReader): Promise<Revision> {
  const { snapshot, records, deletions } = request;
  const lastDeletion = new Map(deletions.map(({ id, afterRows }) => [id, afterRows]));
  const ids = findColumn(records, ID);
  const latest = new Map<string, { row: number; writes: number }>();
  for (let row = 0; ids && row < records.rows; row++) {
    const id = String(rowScalars(ids, row)[0]);
    if (row < (lastDeletion.get(id) ?? 0)) continue;
    const writes = (latest.get(id)?.writes ?? 0) + 1;
    latest.delete(id);
    latest.set(id, { row, writes });
  }
  const touched = [...latest.keys(), ...[...lastDeletion.keys()].filter((id) => !latest.has(id))];
  const removed = await findRecords({ segments: snapshot.segments, ids: touched, withSource: false }, reader);
  // A document that comes again after its deletion starts at version 1, whether or not the two share a batch.
  const versionOf = new Map(removed.map(({ id, version }) => [id, lastDeletion.has(id) ? 0 : version]));
  const versions = Float64Array.from(latest, ([id, { writes }]) => Number(versionOf.get(id) ?? 0) + writes);
  const rows = Uint32Array.from(latest.values(), ({ row }) => row);
  const kept = takeRows({ ...records, columns: records.columns.filter(({ name }) => !ORIGIN.has(name)) }, rows);
  const added = withColumns(kept, numberColumn(SEQ_NO, rows), numberColumn(VERSION, versions));
  return prepareRevision(snapshot, { added, removed, operations: records.rows + deletions.length }, reader);
}
