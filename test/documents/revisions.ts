import { replaceById } from '../../documents/replace-by-id.ts';
import { commitRevision } from '../../documents/store/revision.ts';
import { flatten } from '../../pipeline/decode/flatten.ts';
import { openFormat } from '../../pipeline/formats/open-format.ts';
import { TableBuilder } from '../../storage/columns/table.ts';
import { segmentsOf } from '../../storage/datasets/state.ts';
import { TIME } from '../../storage/fields.ts';
import { ID } from '../../storage/system-fields.ts';

export function deleteRecords({ dataset, tasks, jobContext }, ids) {
  return commitRevision(dataset, jobContext, async (state) => {
    const removed = await tasks.findRecords({ segments: segmentsOf(state, 'raw'), ids, withSource: false });
    return { added: { rows: 0, columns: [] }, removed, operations: ids.length };
  });
}

/** Takes pairs of an id and a flow. */
export async function replaceRecords({ dataset, jobContext }, entries) {
  const format = openFormat((await dataset.snapshot()).policy.input);
  const table = new TableBuilder();
  for (const [id, record] of entries) {
    const cells = [
      ...flatten(record, format),
      { ...ID, value: id },
      { ...TIME, value: Date.parse(record.stamp_inserted) },
    ];
    for (const cell of cells) table.column(cell).add(table.rows, cell.value);
    table.rows++;
  }
  await replaceById(dataset, jobContext, table.finish(), {}, undefined);
}
