import { type Table, TableBuilder } from '../storage/columns/index.ts';
import { fieldValuesAt } from '../storage/records/index.ts';
import { type Field, LINE, OFFSET, STREAM, TIME } from '../storage/schema/index.ts';
import type { Chunk } from './chunk.ts';
import { type RecordPosition, RowOrigins } from './decode/row-origins.ts';
import type { Rejection } from './formats/format.ts';
import { MESSAGE, type Syntax } from './syntax/syntax.ts';

/** The columns of a dead letter, beside its position and the time at which it was rejected. */
export const DEAD_LETTER = {
  source: { name: 'source', type: 'keyword' },
  reason: { name: 'reason', type: 'keyword' },
  detail: { name: 'detail', type: 'keyword' },
  bytes: { name: 'bytes', type: 'binary' },
  syntax: { name: 'syntax', type: 'keyword' },
  sentAt: { name: 'sent_at', type: 'date' },
} as const satisfies Record<string, Field>;

/** Gathers rejected records as a table, which is stored like any other and in the same commit as their batch. */
export class DeadLetters {
  readonly #table = new TableBuilder();
  readonly #origins = new RowOrigins(this.#table, DEAD_LETTER.sentAt);

  add(cursor: RecordPosition, bytes: Uint8Array, syntax: Syntax, { reason, detail }: Rejection): void {
    const row = this.#table.rows++;
    this.#origins.add(cursor);
    this.#table.column(DEAD_LETTER.source).add(row, cursor.source);
    this.#table.column(DEAD_LETTER.reason).add(row, reason);
    this.#table.column(DEAD_LETTER.detail).add(row, detail);
    this.#table.column(DEAD_LETTER.syntax).add(row, JSON.stringify({ ...syntax, earlier: undefined }));
    const column = this.#table.column(DEAD_LETTER.bytes);
    column.add(row, column.dictionary.codeOfBytes(bytes));
  }

  finish(now: number): Table {
    this.#table.column(TIME).addRun(0, this.#table.rows, now);
    return this.#table.finish();
  }
}

/** A dead letter as a chunk to decode again, with the source, the position and the time that it first had. */
export function chunkOfLetter(table: Table, row: number): Chunk {
  const cell = (field: Field) => fieldValuesAt(table, field, row)[0];
  const bytes = new Uint8Array(Buffer.from(String(cell(DEAD_LETTER.bytes)), 'base64'));
  const syntax = cell(DEAD_LETTER.syntax);
  return {
    framing: 'lines',
    source: String(cell(DEAD_LETTER.source)),
    stream: String(cell(STREAM)),
    offset: Number(cell(OFFSET)),
    line: Number(cell(LINE)),
    sentAt: Number(cell(DEAD_LETTER.sentAt)),
    syntax: syntax ? JSON.parse(String(syntax)) : MESSAGE,
    bytes,
    records: 1,
    size: bytes.length,
  };
}
