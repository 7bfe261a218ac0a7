import { type Table, TableBuilder } from '../storage/columns/table.ts';
import { type Field, TIME } from '../storage/fields.ts';
import { type Cursor, RowOrigins } from './decode/row-origins.ts';
import type { Rejection } from './formats/format.ts';

/** The columns of a dead letter, beside its position and the time at which it was rejected. */
export const DEAD_LETTER = {
  source: { name: 'source', type: 'keyword' },
  reason: { name: 'reason', type: 'keyword' },
  detail: { name: 'detail', type: 'keyword' },
  bytes: { name: 'bytes', type: 'binary' },
  sentAt: { name: 'sent_at', type: 'date' },
} as const satisfies Record<string, Field>;

/** Gathers rejected records as a table, which is stored like any other and in the same commit as their batch. */
export class DeadLetters {
  readonly #table = new TableBuilder();
  readonly #origins = new RowOrigins(this.#table, DEAD_LETTER.sentAt);

  add(cursor: Cursor, bytes: Uint8Array, { reason, detail }: Rejection): void {
    const row = this.#table.rows++;
    this.#origins.add(cursor);
    this.#table.column(DEAD_LETTER.source).add(row, cursor.source);
    this.#table.column(DEAD_LETTER.reason).add(row, reason);
    this.#table.column(DEAD_LETTER.detail).add(row, detail);
    const column = this.#table.column(DEAD_LETTER.bytes);
    column.add(row, column.dictionary.codeOfBytes(bytes));
  }

  finish(now: number): Table {
    this.#table.column(TIME).addRun(0, this.#table.rows, now);
    return this.#table.finish();
  }
}
