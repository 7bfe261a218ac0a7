import { indexesWhere } from '../../storage/columns/arrays.ts';
import { slotCount } from '../../storage/columns/column.ts';
import { type Table, TableBuilder, withColumns } from '../../storage/columns/table.ts';
import { takeRows } from '../../storage/columns/take.ts';
import { type IngestTally, storedRowsOf } from '../../storage/datasets/tally.ts';
import { recordId } from '../../storage/records/record.ts';
import { ID } from '../../storage/schema/system-fields.ts';
import type { Chunk } from '../intake.ts';

/** Rows that complete a cut-off one are written by id, so that every tier loses the old row as it gains the new. */
export function separateCompletedRows(
  records: Table,
  chunks: readonly Chunk[],
  tallies: readonly IngestTally[],
): { appended?: Table; withIds?: Table } {
  const completing = new Set<number>();
  let firstRow = 0;
  for (const [index, chunk] of chunks.entries()) {
    const end = firstRow + storedRowsOf(tallies[index]);
    if (chunk.framing === 'lines' && chunk.completesRow) for (let row = firstRow; row < end; row++) completing.add(row);
    firstRow = end;
  }
  if (completing.size === 0) return { appended: records };

  const ids = new TableBuilder();
  for (const row of completing) ids.column(ID).add(ids.rows++, recordId(records, row));
  const others = indexesWhere(records.rows, (row) => !completing.has(row));
  return {
    appended: others.length > 0 ? takeFilled(records, others) : undefined,
    withIds: withColumns(takeFilled(records, Uint32Array.from(completing)), ...ids.finish().columns),
  };
}

function takeFilled(table: Table, rows: Uint32Array): Table {
  return { rows: rows.length, columns: takeRows(table, rows).columns.filter((column) => slotCount(column) > 0) };
}
