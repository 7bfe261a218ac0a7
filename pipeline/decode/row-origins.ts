import type { ColumnBuilder } from '../../storage/columns/column-builder.ts';
import type { TableBuilder } from '../../storage/columns/table.ts';
import type { Field } from '../../storage/fields.ts';
import type { Origin } from '../../storage/records/record.ts';
import { LINE, OFFSET, STREAM } from '../../storage/system-fields.ts';

/** Where the decoder stands. It is one object that moves along, not one for each record. */
export interface Cursor extends Origin {
  source: string;
  /** The time of the Kafka message, or of ingest. A record without a time of its own gets this one. */
  sentAt: number;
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
  add({ stream, offset, line, sentAt }: Cursor, lines = 1): void {
    this.#stream.addRun(this.#rows, lines, this.#stream.slotValue(stream));
    this.#offset.addRun(this.#rows, lines, offset);
    this.#line.addRun(this.#rows, lines, line, 1);
    this.#sentAt.addRun(this.#rows, lines, sentAt);
    this.#rows += lines;
  }
}
