import type { Table } from '../columns/table.ts';
import { TIME } from '../schema/field.ts';
import { ID, LINE, OFFSET, ROUTING, SEQ_NO, STREAM, VERSION } from '../schema/system-fields.ts';
import { ColumnCursor } from './column-cursor.ts';
import { type RecordVersion, recordId } from './record.ts';

/** The columns that `IdentityReader` needs. */
export const IDENTITY_COLUMNS: ReadonlySet<string> = new Set(
  [ID, STREAM, OFFSET, LINE, SEQ_NO, VERSION, ROUTING, TIME].map(({ name }) => name),
);

/** Reads the id, version and other metadata of many records. The columns are looked up once, not for each row. */
export class IdentityReader {
  readonly #table: Table;
  readonly #ids: ColumnCursor | undefined;
  readonly #seqNos: ColumnCursor | undefined;
  readonly #versions: ColumnCursor | undefined;
  readonly #routings: ColumnCursor | undefined;
  readonly #times: ColumnCursor | undefined;

  constructor(table: Table) {
    this.#table = table;
    this.#ids = ColumnCursor.of(table, ID);
    this.#seqNos = ColumnCursor.of(table, SEQ_NO);
    this.#versions = ColumnCursor.of(table, VERSION);
    this.#routings = ColumnCursor.of(table, ROUTING);
    this.#times = ColumnCursor.of(table, TIME);
  }

  id(row: number): string {
    return (this.#ids?.firstOf(row) as string | undefined) ?? recordId(this.#table, row);
  }

  seqNo(row: number): number {
    return Number(this.#seqNos?.firstOf(row));
  }

  version(row: number): RecordVersion {
    return (this.#versions?.firstOf(row) as RecordVersion | undefined) ?? 1;
  }

  routing(row: number): string | null {
    return (this.#routings?.firstOf(row) as string | undefined) ?? null;
  }

  time(row: number): number {
    return Number(this.#times?.firstOf(row));
  }
}
