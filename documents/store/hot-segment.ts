import type { Numbers } from '../../storage/columns/arrays.ts';
import { type Column, columnBytes } from '../../storage/columns/column.ts';
import { findColumn, rowNumbers, type Table } from '../../storage/columns/table.ts';
import { TIME } from '../../storage/fields.ts';
import { isDeleted, type Segment } from '../../storage/segments/segment.ts';
import { ID, ROUTING, SEQ_NO, VERSION } from '../../storage/system-fields.ts';
import { type JsonObject, parseJson } from '../../storage/values/json.ts';
import { TextWriter } from '../../storage/values/text-writer.ts';
import { Cells } from '../printing/cells.ts';
import { SourcePrinter } from '../printing/source-printer.ts';
import type { Version } from '../write/operation.ts';
import type { StoredRecord } from './find-task.ts';
import { IdIndex } from './id-index.ts';

const scratch = TextWriter.withRoom(4096);

/** A whole segment with given ids, prepared so that a get looks up no column and builds no object for its source. */
export class HotSegment {
  readonly bytes: number;
  readonly #ids: IdIndex;
  readonly #seqNos: Numbers;
  readonly #times: Cells | undefined;
  readonly #versions: Cells | undefined;
  readonly #routings: Cells | undefined;
  readonly #printer: SourcePrinter;

  constructor(table: Table) {
    this.bytes = table.columns.reduce((bytes, column) => bytes + columnBytes(column), 512);
    this.#ids = IdIndex.of(findColumn(table, ID) as Column);
    this.#seqNos = rowNumbers(table, SEQ_NO);
    this.#times = Cells.of(table, TIME);
    this.#versions = Cells.of(table, VERSION);
    this.#routings = Cells.of(table, ROUTING);
    this.#printer = new SourcePrinter(table);
  }

  /** `segment` says which rows are deleted by now. */
  find(id: string, segment: Segment, withSource: boolean): StoredRecord | undefined {
    const row = this.#ids.rowsOf(id).find((each) => !isDeleted(segment, this.#seqNos[each]));
    if (row === undefined) return undefined;
    const record = new PrintedRecord(id, segment.file, this.#seqNos[row], Number(this.#times?.firstOf(row)));
    record.version = (this.#versions?.firstOf(row) as Version | undefined) ?? 1;
    record.routing = (this.#routings?.firstOf(row) as string | undefined) ?? null;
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
  version: Version = 1;
  routing: string | null = null;
  sourceText: string | undefined;
  #source: JsonObject | undefined;

  constructor(id: string, file: string, seqNo: number, time: number) {
    this.id = id;
    this.file = file;
    this.seqNo = seqNo;
    this.time = time;
  }

  get source(): JsonObject | null {
    if (this.sourceText === undefined) return null;
    this.#source ??= parseJson(this.sourceText) as JsonObject;
    return this.#source;
  }
}
