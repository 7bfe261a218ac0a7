import { type Column, ensureCapacity, slotOffsets } from '../../storage/columns/index.ts';
import { checkBudget } from '../budget.ts';
import { BLOCK_ROWS, listMarked } from '../kernels/kernels.ts';
import type { Filter } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import { bindFilter } from './matcher.ts';

/**
 * A selection vector: the rows of one block that have passed so far, each with its group. A row appears once for each
 * group that it is in. Its producer reuses the arrays for the next block.
 */
export interface RowSelection {
  /** The block's bounds. */
  start: number;
  end: number;
  length: number;
  rows: Uint32Array;
  groups: Uint32Array;
  /** Every group number is below this. */
  groupCount: number;
}

/** Yields the matching rows of each block that has any, all in group 0. */
export function* matchingBlocks(table: ScannedTable, filter: Filter): Generator<RowSelection> {
  if (table.budget) checkBudget(table.budget);
  const matcher = bindFilter(filter, table);
  if (matcher === false) return;
  const rows = new Uint32Array(Math.min(BLOCK_ROWS, table.rows));
  const groups = new Uint32Array(rows.length);
  for (let start = 0; start < table.rows; start += BLOCK_ROWS) {
    if (table.budget && start > 0) checkBudget(table.budget);
    const end = Math.min(start + BLOCK_ROWS, table.rows);
    const length = matcher === true ? selectAll(start, end, rows) : listMarked(matcher(start, end), start, end, rows);
    if (length > 0) yield { start, end, length, rows, groups, groupCount: 1 };
  }
}

function selectAll(start: number, end: number, rows: Uint32Array): number {
  for (let row = start; row < end; row++) rows[row - start] = row;
  return end - start;
}

export function matchingRows(table: ScannedTable, filter: Filter): Uint32Array {
  let matching = new Uint32Array(0);
  let count = 0;
  for (const { rows, length } of matchingBlocks(table, filter)) {
    matching = ensureCapacity(matching, count + length);
    matching.set(rows.subarray(0, length), count);
    count += length;
  }
  return matching.subarray(0, count);
}

/**
 * Turns selections of rows into selections of a column's slots, so that loops need no case for arrays or missing
 * values.
 */
export function slotSelector(column: Column, rowCount: number): (selection: RowSelection) => RowSelection {
  if (!column.rowOfSlot) return (selection) => selection;
  const offsets = slotOffsets(column, rowCount);
  let slots = new Uint32Array(BLOCK_ROWS);
  let groups = new Uint32Array(BLOCK_ROWS);
  return (selection) => {
    let length = 0;
    for (let at = 0; at < selection.length; at++) {
      const row = selection.rows[at];
      for (let slot = offsets[row]; slot < offsets[row + 1]; slot++, length++) {
        if (length === slots.length)
          [slots, groups] = [ensureCapacity(slots, length + 1), ensureCapacity(groups, length + 1)];
        slots[length] = slot;
        groups[length] = selection.groups[at];
      }
    }
    return { ...selection, length, rows: slots, groups };
  };
}
