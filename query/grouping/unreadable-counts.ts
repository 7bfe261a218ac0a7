import { unreadableColumns } from '../../storage/columns/cast.ts';
import { type Column, numberColumn, plainNumbers, slotCount } from '../../storage/columns/column.ts';
import { columnsNamed, type Table } from '../../storage/columns/table.ts';
import { unreadableCountName } from '../../storage/schema/system-fields.ts';
import { weightsOf } from '../aggregate/measured-columns.ts';
import type { RowGroups } from './group-rows.ts';

/** For each metric that has any, how many of each group's values are not numbers. Searches warn of those. */
export function unreadableCounts(table: Table, metrics: readonly string[], { groups, samples }: RowGroups): Column[] {
  const isRollup = weightsOf(table) !== undefined;
  return metrics.flatMap((metric) => {
    const name = unreadableCountName(metric);
    const columns = isRollup ? columnsNamed(table, name) : unreadableColumns(table, { name: metric, type: 'double' });
    if (columns.length === 0) return [];
    const counts = new Float64Array(samples.length);
    for (const column of columns) {
      const amounts = isRollup ? plainNumbers(column) : undefined;
      for (let slot = 0, end = slotCount(column); slot < end; slot++) {
        counts[groups[column.rowOfSlot?.[slot] ?? slot]] += Number(amounts?.[slot] ?? 1);
      }
    }
    return numberColumn({ name, type: 'long' }, counts);
  });
}
