import type { Table } from '../../storage/columns/table.ts';
import type { FieldType, Scalar } from '../../storage/fields.ts';
import type { Json } from '../../storage/values/json.ts';

/** What the keys and values of one kind of record mean. Both decoders ask it, which is why they agree. */
export interface RecordFormat {
  /** The record's time is the first of these fields that has a value. */
  timeFields: readonly string[];

  /** Whether this key and value mark a message that is not a record. */
  skips(key: string, value: Json): boolean;

  /** How a top-level key is read. Without a rule, its values keep their JSON types. */
  ruleFor(key: string): FieldRule | undefined;

  /** Adds the fields that follow from others. It sees whole columns, so it costs little for each row. */
  derive(table: Table): Table;
}

export interface FieldRule {
  type: FieldType;
  /** Null is a value that stands for "not set". A `long` rule must pass an integer from 0 to 2^53 through as it is. */
  read(value: Json): Scalar | null | Rejection;
}

export type RejectReason =
  | 'not-json'
  | 'not-a-record'
  | 'bad-row'
  | 'bad-avro'
  | 'bad-encoding'
  | 'bad-number'
  | 'bad-address'
  | 'bad-time'
  | 'bad-value'
  | 'future-time'
  | 'reserved-field'
  | 'too-long'
  | 'too-deep'
  | 'too-many-fields'
  | 'damaged-batch';

/** Bad input is a value that can be counted and kept. Exceptions are for bugs and I/O. */
export class Rejection {
  readonly reason: RejectReason;
  readonly detail: string;

  constructor(reason: RejectReason, detail: string) {
    this.reason = reason;
    this.detail = detail;
  }
}
