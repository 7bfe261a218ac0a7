import { partition } from '../../storage/columns/index.ts';
import type { KeyCodes } from '../kernels/kernels.ts';

export interface RowGroups {
  /** The group of each row. */
  groups: Uint32Array;
  /** The first row of each group, from which the group's keys are read. */
  firstRows: Uint32Array;
}

/** Up to this many combinations per row, an array of them all costs less than sorting the rows. */
const CELLS_PER_ROW = 4;

/** Numbers the distinct combinations of keys for both rollup kernels. All rows are at hand, so it needs no hashing. */
export function groupRows(rows: number, keys: readonly KeyCodes[]): RowGroups {
  const groups = new Uint32Array(rows);
  const firstRows = new Uint32Array(rows);
  let count = 1;
  for (const key of keys) {
    const split = count * key.radix <= CELLS_PER_ROW * rows ? splitByCell : splitBySorting;
    count = split({ groups, firstRows }, count, key);
  }
  return { groups, firstRows: firstRows.subarray(0, count) };
}

/** Splits `count` groups in place by one more key, and returns the new count. */
function splitByCell({ groups, firstRows }: RowGroups, count: number, { codes, radix }: KeyCodes): number {
  const groupPlusOne = new Uint32Array(count * radix);
  let next = 0;
  for (let row = 0; row < groups.length; row++) {
    const cell = codes[row] * count + groups[row];
    if (groupPlusOne[cell] === 0) {
      firstRows[next] = row;
      groupPlusOne[cell] = ++next;
    }
    groups[row] = groupPlusOne[cell] - 1;
  }
  return next;
}

/** The same, visiting the rows in the order of their codes, so that it needs no array of all combinations. */
function splitBySorting({ groups, firstRows }: RowGroups, count: number, { codes, radix }: KeyCodes): number {
  const rowsWith = partition(codes, radix);
  const groupPlusOne = new Uint32Array(count);
  let next = 0;
  for (let code = 0; code < radix; code++) {
    // Entries up to this are left over from earlier codes, which saves clearing the array.
    const before = next;
    for (const row of rowsWith(code)) {
      if (groupPlusOne[groups[row]] <= before) {
        firstRows[next] = row;
        groupPlusOne[groups[row]] = ++next;
      }
      groups[row] = groupPlusOne[groups[row]] - 1;
    }
  }
  return next;
}
