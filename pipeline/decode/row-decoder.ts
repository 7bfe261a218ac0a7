import {
  type Column,
  findColumn,
  numberColumn,
  numbersByRow,
  slotCount,
  type Table,
  TableBuilder,
  takeRows,
} from '../../storage/columns/index.ts';
import { isSystemName, TIME } from '../../storage/schema/index.ts';
import { Rejection } from '../formats/format.ts';
import { MAX_FIELDS } from '../limits.ts';
import type { Cell } from './flatten.ts';
import type { ParsedRecord, RecordParser } from './record-parser.ts';
import { LineScanner } from './tuned/line-scanner.ts';

interface RecordTimes {
  column: Column;
  /** 1 for each row that got the fallback time. Undefined if every row has its own. */
  usedFallback?: Uint8Array;
  /** The rows whose first time was implausible, so that another of their times was taken. */
  retimed: number[];
}

/**
 * Turns records into the rows of one table, for streams and for writes by id alike. Offer each JSON line to `scanLines`
 * first. Parse a line that it does not take and `add` the record, which teaches the scanner that line's layout.
 */
export class RowDecoder {
  readonly table: TableBuilder;
  readonly parser: RecordParser;
  /** The dataset's fields that count towards `MAX_FIELDS`, with those that this table adds. */
  readonly #fieldNames: Set<string>;
  /** Made for the first line that it can learn from. A thread has one at a time, so scanning must not span an await. */
  #scanner: LineScanner | undefined;

  constructor(parser: RecordParser, fieldNames: readonly string[], expectedRows?: number) {
    this.table = new TableBuilder(expectedRows);
    this.parser = parser;
    this.#fieldNames = new Set(fieldNames.filter((name) => this.#countsTowardsLimit(name)));
  }

  /** Where the line after the last scanned one begins. */
  get scannedTo(): number {
    return this.#scanner?.stoppedAt ?? 0;
  }

  /** Adds rows for lines from `start` on, and returns how many. 0 means that the first needs the general parser. */
  scanLines(bytes: Uint8Array, start: number, end: number): number {
    return this.#scanner?.scan(bytes, start, end) ?? 0;
  }

  /** Returns the record's row. Its reverse direction, if it has one, gets the next. `line` is its JSON text. */
  add(record: ParsedRecord, line?: Uint8Array): number | Rejection {
    const { cells, reverse, scannable } = record;
    const tooManyFields = this.#admitFields(reverse ? [...cells, ...reverse] : cells);
    if (tooManyFields) return tooManyFields;
    const row = this.flush();
    addRow(this.table, cells);
    if (reverse) addRow(this.table, reverse);
    if (line && scannable) {
      this.#scanner ??= new LineScanner(this.table, this.parser);
      this.#scanner.learn(line, cells);
    }
    return row;
  }

  /** Moves the scanned rows into the table, and returns how many rows it then has. */
  flush(): number {
    this.#scanner?.flush();
    return this.table.rows;
  }

  finish(): Table {
    this.flush();
    return this.table.finish();
  }

  /**
   * The time column for rows of this decoder: the one that the format chooses among each row's time fields.
   * A row that has none, or that `needsFallback`, gets its fallback time.
   */
  recordTimes(
    table: Table,
    fallbackTimes: () => ArrayLike<number>,
    needsFallback?: (row: number) => boolean,
  ): RecordTimes {
    const present = this.parser.format.timeFields.flatMap((name) => findColumn(table, { name, type: 'date' }) ?? []);
    const [first] = present;
    const firstAsTime = first?.rowOfSlot === null && !needsFallback ? { ...first, ...TIME } : undefined;
    if (firstAsTime && (present.length === 1 || first.name === TIME.name)) return { column: firstAsTime, retimed: [] };

    const { times, retimed } = this.#chooseTimes(table, present);
    if (firstAsTime && retimed.length === 0) return { column: firstAsTime, retimed };

    const fallback = fallbackTimes();
    const usedFallback = new Uint8Array(table.rows);
    for (let row = 0; row < table.rows; row++) {
      if (!Number.isNaN(times[row]) && !needsFallback?.(row)) continue;
      times[row] = fallback[row];
      usedFallback[row] = 1;
    }
    return { column: numberColumn(TIME, times), usedFallback, retimed };
  }

  /** The time is NaN for a row that has no value in any of the columns. */
  #chooseTimes(table: Table, timeColumns: Column[]): { times: Float64Array; retimed: number[] } {
    const { format, latestTime } = this.parser;
    const present = timeColumns.map((column) => ({
      index: format.timeFields.indexOf(column.name),
      byRow: numbersByRow(table, column),
    }));
    const retimed: number[] = [];
    if (present.length === 1) return { times: present[0].byRow, retimed };

    const times = new Float64Array(table.rows).fill(Number.NaN);
    const candidates = new Float64Array(format.timeFields.length).fill(Number.NaN);
    for (let row = 0; row < table.rows && present.length > 0; row++) {
      let first = -1;
      for (let at = present.length - 1; at >= 0; at--) {
        const { index, byRow } = present[at];
        candidates[index] = byRow[row];
        if (!Number.isNaN(byRow[row])) first = index;
      }
      if (first < 0) continue;
      const chosen = format.chooseTime?.(candidates, latestTime) ?? first;
      times[row] = candidates[chosen];
      if (chosen !== first) retimed.push(row);
    }
    return { times, retimed };
  }

  /** Records whose keys are really values would otherwise grow a column for every key. */
  #admitFields(cells: readonly Cell[]): Rejection | undefined {
    const added = new Set<string>();
    for (const { name } of cells) if (!this.#fieldNames.has(name) && this.#countsTowardsLimit(name)) added.add(name);
    if (added.size > 0 && this.#fieldNames.size + added.size > MAX_FIELDS) {
      return new Rejection('too-many-fields', `${[...added].at(-1)}: a dataset can have ${MAX_FIELDS} fields`);
    }
    for (const name of added) this.#fieldNames.add(name);
    return undefined;
  }

  /** The format's own fields are always let in, so that junk which uses up the limit cannot shut real records out. */
  #countsTowardsLimit(name: string): boolean {
    const rule = this.parser.format.ruleFor(name);
    return (!rule || rule.descends === true) && !isSystemName(name);
  }
}

export function addRow(table: TableBuilder, cells: readonly Cell[]): void {
  const row = table.rows++;
  for (const cell of cells) table.column(cell).add(row, cell.value);
}

/** These rows, without the columns that only other rows have values in: those must not become the dataset's fields. */
export function selectRows(table: Table, rows: Uint32Array): Table {
  return { rows: rows.length, columns: takeRows(table, rows).columns.filter((column) => slotCount(column) > 0) };
}
