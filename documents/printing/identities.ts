import type { Table } from '../../storage/columns/table.ts';
import { TIME } from '../../storage/fields.ts';
import type { RecordVersion } from '../../storage/records/record.ts';
import { recordId } from '../../storage/records/record.ts';
import { ID, LINE, OFFSET, ROUTING, SEQ_NO, STREAM, VERSION } from '../../storage/system-fields.ts';
import { Cells } from './cells.ts';

/** All that `Identities` reads. */
export const IDENTITY_COLUMNS: ReadonlySet<string> = new Set(
  [ID, STREAM, OFFSET, LINE, SEQ_NO, VERSION, ROUTING, TIME].map(({ name }) => name),
);

/** What each record of a table has besides its source. The columns are looked up once, not for each row. */
export class Identities {
  readonly #table: Table;
  readonly #ids: Cells | undefined;
  readonly #seqNos: Cells | undefined;
  readonly #versions: Cells | undefined;
  readonly #routings: Cells | undefined;
  readonly #times: Cells | undefined;

  constructor(table: Table) {
    this.#table = table;
    this.#ids = Cells.of(table, ID);
    this.#seqNos = Cells.of(table, SEQ_NO);
    this.#versions = Cells.of(table, VERSION);
    this.#routings = Cells.of(table, ROUTING);
    this.#times = Cells.of(table, TIME);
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
