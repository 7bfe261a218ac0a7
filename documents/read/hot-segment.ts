import { type Column, columnBytes } from '../../storage/columns/column.ts';
import { findColumn, type Table } from '../../storage/columns/table.ts';
import { TextWriter } from '../../storage/columns/text-writer.ts';
import { IdentityReader } from '../../storage/records/identity-reader.ts';
import type { RecordVersion } from '../../storage/records/record.ts';
import { SourcePrinter } from '../../storage/records/source-printer.ts';
import { ID } from '../../storage/schema/system-fields.ts';
import { isDeleted, type Segment } from '../../storage/segments/segment.ts';
import { type JsonObject, parseJson } from '../../values/json.ts';
import type { StoredRecord } from './find-records.ts';
import { IdIndex } from './id-index.ts';
import { prefetcherOf } from './prefetch.ts';

const scratch = TextWriter.withCapacity(4096);

/** A whole segment with given ids, prepared so that a get looks up no column and builds no object for its source. */
export class HotSegment {
  readonly bytes: number;
  readonly #ids: IdIndex;
  readonly #identities: IdentityReader;
  readonly #printer: SourcePrinter;
  readonly #prefetch: (row: number) => void;

  constructor(table: Table) {
    this.bytes = table.columns.reduce((bytes, column) => bytes + columnBytes(column), 512);
    this.#ids = IdIndex.of(findColumn(table, ID) as Column);
    this.#identities = new IdentityReader(table);
    this.#printer = new SourcePrinter(table);
    this.#prefetch = prefetcherOf(table);
  }

  /** `segment` says which rows are deleted by now. */
  find(id: string, segment: Segment, withSource: boolean): StoredRecord | undefined {
    const rows = this.#ids.rowsOf(id);
    rows.forEach(this.#prefetch);
    const row = rows.find((each) => !isDeleted(segment, this.#identities.seqNo(each)));
    if (row === undefined) return undefined;
    const record = new PrintedRecord(id, segment.file, this.#identities, row);
    if (withSource) {
      scratch.length = 0;
      this.#printer.print(row, scratch);
      record.sourceText = scratch.toString();
    }
    return record;
  }
}

class PrintedRecord implements StoredRecord {
  readonly id: string;
  readonly file: string;
  readonly seqNo: number;
  readonly time: number;
  readonly version: RecordVersion;
  readonly routing: string | null;
  sourceText: string | undefined;
  #source: JsonObject | undefined;

  constructor(id: string, file: string, identities: IdentityReader, row: number) {
    this.id = id;
    this.file = file;
    this.seqNo = identities.seqNo(row);
    this.time = identities.time(row);
    this.version = identities.version(row);
    this.routing = identities.routing(row);
  }

  get source(): JsonObject | null {
    if (this.sourceText === undefined) return null;
    this.#source ??= parseJson(this.sourceText) as JsonObject;
    return this.#source;
  }
}
