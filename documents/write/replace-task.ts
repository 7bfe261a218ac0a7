import { numberColumn, rowScalars } from '../../storage/columns/column.ts';
import { findColumn, type Table, withColumns } from '../../storage/columns/table.ts';
import { takeRows } from '../../storage/columns/take.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import { ID, LINE, OFFSET, SEQ_NO, STREAM, VERSION } from '../../storage/system-fields.ts';
import { findRecords } from '../store/find-task.ts';
import { prepareRevision } from '../store/prepare.ts';
import type { Revision, Scene } from '../store/revision.ts';

export interface ReplaceTask {
  scene: Scene;
  /** Each has an `ID`. */
  records: Table;
}

const ORIGIN = new Set([STREAM, OFFSET, LINE].map(({ name }) => name));

export async function replaceRecords({ scene, records }: ReplaceTask, reader: SegmentReader): Promise<Revision> {
  const ids = findColumn(records, ID);
  const latest = new Map<string, { row: number; writes: number }>();
  for (let row = 0; ids && row < records.rows; row++) {
    const id = String(rowScalars(ids, row)[0]);
    const writes = (latest.get(id)?.writes ?? 0) + 1;
    latest.delete(id);
    latest.set(id, { row, writes });
  }
  const removed = await findRecords({ segments: scene.segments, ids: [...latest.keys()], withSource: false }, reader);
  const versionOf = new Map(removed.map(({ id, version }) => [id, version]));
  const versions = Float64Array.from(latest, ([id, { writes }]) => Number(versionOf.get(id) ?? 0) + writes);
  const rows = Uint32Array.from(latest.values(), ({ row }) => row);
  const kept = takeRows({ ...records, columns: records.columns.filter(({ name }) => !ORIGIN.has(name)) }, rows);
  const added = withColumns(kept, numberColumn(SEQ_NO, rows), numberColumn(VERSION, versions));
  return prepareRevision(scene, { added, removed, operations: records.rows }, reader);
}
