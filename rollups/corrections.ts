import { rollUp } from '../query/grouping/roll-up.ts';
import { indexesWhere } from '../storage/columns/arrays.ts';
import { type Column, isNumbers, numberColumn, plainNumbers, slotCount } from '../storage/columns/column.ts';
import { concatTables } from '../storage/columns/concat.ts';
import { rowTimes, type Table } from '../storage/columns/table.ts';
import { takeRows } from '../storage/columns/take.ts';
import type { Rollup } from '../storage/datasets/rollup.ts';
import { isAdditiveName, isSystemName } from '../storage/schema/system-fields.ts';
import type { Span } from '../values/time.ts';
import { bucketsAt } from './segment-lists.ts';

export interface Correction {
  /** Added to the rollup, these rows make its counts and sums right again. */
  table: Table;
  /** The buckets that lost records. */
  spans: Span[];
}

/** The rows to add to a rollup when records that it counts are removed, and others take their place. */
export function correctionFor(rollup: Rollup, removed: readonly Table[], added: readonly Table[]): Correction {
  const taken = removed.map((table) => negate(rollUp(table, rollup)));
  const starts = new Set(taken.flatMap((table) => (table.rows === 0 ? [] : [...new Set(rowTimes(table))])));
  return {
    table: concatTables([...taken, ...added.map((table) => rollUp(table, rollup))]),
    spans: bucketsAt([...starts], rollup.tier),
  };
}

/** Negates the counts and sums of rollup rows. Minimums and maximums cannot be taken back, so they are left out. */
export function negate({ rows, columns }: Table): Table {
  const negated = columns.flatMap((column): Column[] => {
    if (!isAdditiveName(column.name)) return isSystemName(column.name) ? [] : [column];
    const values = plainNumbers(column);
    const opposite = isNumbers(values)
      ? Float64Array.from(values, (value) => 0 - value)
      : values.map((value) => -value);
    return [numberColumn(column, opposite, column.rowOfSlot)];
  });
  return { rows, columns: negated };
}

/** Leaves out the rows that corrections have cancelled, whose keys may be the very thing that was to be erased. */
export function withoutCancelled(table: Table): Table {
  const alive = new Uint8Array(table.rows);
  for (const column of table.columns.filter(({ name }) => isAdditiveName(name))) {
    const values = plainNumbers(column);
    for (let slot = 0; slot < slotCount(column); slot++) if (values[slot]) alive[column.rowOfSlot?.[slot] ?? slot] = 1;
  }
  return alive.includes(0)
    ? takeRows(
        table,
        indexesWhere(table.rows, (row) => alive[row]),
      )
    : table;
}
