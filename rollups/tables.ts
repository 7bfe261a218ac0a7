import { type Filter, matchingRows, rollUp } from '../query/index.ts';
import {
  type Column,
  concatTables,
  indexesWhere,
  isNumbers,
  numberColumn,
  plainNumbers,
  rowTimes,
  slotCount,
  type Table,
  takeRows,
} from '../storage/columns/index.ts';
import type { Rollup } from '../storage/datasets/index.ts';
import { isAdditiveName, isSystemName, isTruncationCounter, RECORDS } from '../storage/schema/index.ts';
import { MAX_JOB_BYTES, type Segment, type SegmentReader, tableBytes } from '../storage/segments/index.ts';
import { bucketsAt } from './segment-lists.ts';

/** Selects the rows of a rollup that count at least one record. */
export const HAS_RECORDS: Filter = { kind: 'range', field: RECORDS, lower: { value: 1, inclusive: true }, upper: null };

export function rowsWhere(table: Table, filter: Filter): Table {
  return takeRows(table, matchingRows(table, filter));
}

/** Adds rollup rows up whenever the new ones outnumber the sum so far, which bounds both memory and repeated work. */
export class RunningTotal {
  readonly #rollup: Rollup;
  #tables: Table[] = [];

  constructor(rollup: Rollup) {
    this.#rollup = rollup;
  }

  /** Adding up copies the rows, so half of a job's allowance is for the result. */
  get isFull(): boolean {
    return this.#tables.reduce((bytes, table) => bytes + tableBytes(table), 0) >= MAX_JOB_BYTES / 2;
  }

  add(table: Table): void {
    if (table.rows === 0) return;
    this.#tables.push(table);
    if (this.#tables.reduce((rows, each) => rows + each.rows, 0) > 2 * this.#tables[0].rows)
      this.#tables = [this.sum()];
  }

  sum(): Table {
    return rollUp(concatTables(this.#tables), this.#rollup);
  }

  /** Returns the sum so far, and starts a new one. */
  take(): Table {
    return rollUp(concatTables(this.#tables.splice(0)), this.#rollup);
  }
}

/** The rows of all the segments: as one table, unless that would take more memory than a job may hold. */
export async function* readInSteps(segments: Segment[], reader: SegmentReader, names?: Set<string>) {
  const tables: Table[] = [];
  let bytes = 0;
  for (const segment of segments) {
    for await (const table of reader.readInParts(segment, { names })) {
      tables.push(table);
      bytes += tableBytes(table);
      // Joining tables copies them, so half of the allowance is for the result.
      if (bytes < MAX_JOB_BYTES / 2) continue;
      yield concatTables(tables.splice(0));
      bytes = 0;
    }
  }
  if (tables.length > 0) yield concatTables(tables);
}

/**
 * The rows that keep a rollup's counts and sums right when records that it counts are removed, and others take their
 * place. `spans` are the buckets that lost records.
 */
export function correctionFor(rollup: Rollup, removed: readonly Table[], added: readonly Table[]) {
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
  for (const column of table.columns.filter(({ name }) => isAdditiveName(name) && !isTruncationCounter(name))) {
    const values = plainNumbers(column);
    for (let slot = 0; slot < slotCount(column); slot++) if (values[slot]) alive[column.rowOfSlot?.[slot] ?? slot] = 1;
  }
  if (!alive.includes(0)) return table;
  const rows = indexesWhere(table.rows, (row) => alive[row]);
  return takeRows(table, rows);
}
