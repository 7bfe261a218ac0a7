import type { ColumnBuilder } from '../../storage/columns/column-builder.ts';
import type { TableBuilder } from '../../storage/columns/table.ts';
import type { RecordOrigin } from '../../storage/records/record.ts';
import type { Field } from '../../storage/schema/field.ts';
import { LINE, OFFSET, STREAM } from '../../storage/schema/system-fields.ts';

/** Where the decoder stands. It is one object that moves along, not one for each record. */
export interface RecordPosition extends RecordOrigin {
  source: string;
  /** The time of the Kafka message, or of ingest. A record without a time of its own gets this one. */
  sentAt: number;
}

/** Follows the reading of a chunk, and gives each record a position of its own although several may share a line. */
export class PositionTracker {
  /** The line that is being read. */
  line = 0;
  readonly #cursor: RecordPosition = { source: '', stream: '', offset: 0, line: 0, sentAt: 0 };
  readonly #now: number;
  readonly #latestTime: number;
  #offset = 0;
  #inMessage = false;
  #lastClaimed = 0;
  #claimedOnLine = 0;

  constructor(now: number, latestTime: number) {
    this.#now = now;
    this.#latestTime = latestTime;
  }

  /** In a file the offset is free to count the records of a line, of which `earlier` chunks may have had some. */
  enterFile(from: { source: string; stream: string }, offset: number, line: number, sentAt: number, earlier = 0): void {
    this.enterMessage(from, offset, line, sentAt);
    this.#inMessage = false;
    this.#lastClaimed = line;
    this.#claimedOnLine = earlier;
  }

  /** The offset stands for the message, so a record whose line is taken gets the next free number. */
  enterMessage(from: { source: string; stream: string }, offset: number, line: number, sentAt: number): void {
    this.#cursor.source = from.source;
    this.#cursor.stream = from.stream;
    // A producer may leave a message's time out, or have a clock that is far ahead.
    this.#cursor.sentAt = sentAt > 0 && sentAt <= this.#latestTime ? sentAt : this.#now;
    this.#offset = offset;
    this.line = line;
    this.#inMessage = true;
    this.#lastClaimed = 0;
  }

  /** The position of the next record, or of the first of several that have a line each. */
  claim(records: number): RecordPosition {
    const cursor = this.#cursor;
    if (this.#inMessage || this.line !== this.#lastClaimed) this.#claimedOnLine = 0;
    cursor.offset = this.#offset + this.#claimedOnLine++;
    cursor.line = this.#inMessage ? Math.max(this.line, this.#lastClaimed + 1) : this.line;
    this.#lastClaimed = cursor.line + records - 1;
    return cursor;
  }
}

/** The position of a record's second row. No record has it, however the records around are batched or replayed. */
export function reversePosition(cursor: RecordPosition): RecordPosition {
  return { ...cursor, stream: `${cursor.stream}:reverse` };
}

/** Notes in a table where each of its rows came from, and when it was sent. */
export class RowOrigins {
  readonly #stream: ColumnBuilder;
  readonly #offset: ColumnBuilder;
  readonly #line: ColumnBuilder;
  readonly #sentAt: ColumnBuilder;
  #rows = 0;

  constructor(table: TableBuilder, sentAt: Field) {
    [this.#stream, this.#offset, this.#line, this.#sentAt] = [STREAM, OFFSET, LINE, sentAt].map((field) =>
      table.column(field),
    );
  }

  /** The next rows are the lines from the cursor on. */
  add({ stream, offset, line, sentAt }: RecordPosition, lines = 1): void {
    this.#stream.addRun(this.#rows, lines, this.#stream.slotValue(stream));
    this.#offset.addRun(this.#rows, lines, offset);
    this.#line.addRun(this.#rows, lines, line, 1);
    this.#sentAt.addRun(this.#rows, lines, sentAt);
    this.#rows += lines;
  }
}
