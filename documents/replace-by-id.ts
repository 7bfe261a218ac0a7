import { numberColumn, rowScalars } from '../storage/columns/column.ts';
import { findColumn, type Table, withColumns } from '../storage/columns/table.ts';
import { takeRows } from '../storage/columns/take.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { segmentsOf } from '../storage/datasets/state.ts';
import type { Ticket } from '../storage/log/commit-log.ts';
import { ID, LINE, OFFSET, SEQ_NO, STREAM, VERSION } from '../storage/system-fields.ts';
import { commitRevision, type Revision, type RevisionContext } from './store/revision.ts';

const ORIGIN = new Set([STREAM, OFFSET, LINE].map(({ name }) => name));

/** Stores a batch whose records bring their own ids. Each takes the place of any earlier one with its id. */
export async function replaceById(
  dataset: Dataset,
  context: RevisionContext,
  records: Table,
  rest: Pick<Revision, 'drafts' | 'alongside'>,
  ticket: Ticket,
): Promise<void> {
  const column = findColumn(records, ID);
  const latest = new Map<string, { row: number; writes: number }>();
  for (let row = 0; column && row < records.rows; row++) {
    const id = String(rowScalars(column, row)[0]);
    const writes = (latest.get(id)?.writes ?? 0) + 1;
    latest.delete(id);
    latest.set(id, { row, writes });
  }
  const rows = Uint32Array.from(latest.values(), ({ row }) => row);
  const kept = takeRows({ ...records, columns: records.columns.filter(({ name }) => !ORIGIN.has(name)) }, rows);

  await commitRevision(
    dataset,
    context,
    async (state) => {
      const removed = await context.worker.findRecords({
        segments: segmentsOf(state, 'raw'),
        ids: [...latest.keys()],
        withSource: false,
      });
      const versionOf = new Map(removed.map(({ id, version }) => [id, version]));
      const versions = Float64Array.from(latest, ([id, { writes }]) => (versionOf.get(id) ?? 0) + writes);
      const added = withColumns(kept, numberColumn(SEQ_NO, rows), numberColumn(VERSION, versions));
      return { ...rest, added, removed, operations: records.rows };
    },
    ticket,
  );
}
