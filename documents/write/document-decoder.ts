import {
  addRow,
  type Cell,
  type DecodeContext,
  enrichWrites,
  type FlowSpans,
  LINE_FEED,
  longFlowSpans,
  openFormat,
  type ParsedRecord,
  parseDocument,
  type RawDocument,
  type RecordEdit,
  RecordParser,
  Rejection,
  RowDecoder,
  type SkipCause,
  selectRows,
  withOneSuricataOutput,
  withStoredToolKeys,
} from '../../pipeline/index.ts';
import { rowTimes, type Table, TableBuilder, withColumns } from '../../storage/columns/index.ts';
import { recordSource } from '../../storage/records/index.ts';
import { ID, type IndexDeclaration, Mapping } from '../../storage/schema/index.ts';
import { isJsonObject, type JsonObject, valuesAt } from '../../values/json.ts';
import { type DescribedEdit, EditDescriber } from './describe-edit.ts';
import type { Operation, PutOperation } from './operation.ts';
import { LinePut } from './packed-operations.ts';
import { type DatesByPath, datesOf, inPlace, movedDates, protectingOnly, type Rewrite, withDates } from './rewrite.ts';

/** A document's place in the table. It has an `id` if it came without one and the dataset's `id_field` gave one. */
interface DecodedDocument {
  row: number;
  id?: string;
  /** The reverse direction's row. Null for a one-way record of a `FlowTool`; undefined for all other records. */
  reverse?: number | null;
}

export interface DocumentInput {
  source: RawDocument;
  hasId: boolean;
  /** The time to use if the document has none. For a rewrite, it is the stored record's time. */
  time: number;
  rewrite?: Rewrite;
  /** For a rewrite, the stored record's dates. */
  dates?: DatesByPath;
}

/** Null for an operation that brings no whole document. */
export type DecodeResult = DecodedDocument | Rejection | null;

interface CompletedRows {
  table: Table;
  /** In a dataset that spreads them, the long flows among the rows that are no updates. */
  spans: FlowSpans;
  /** The same rows before they were enriched. */
  timed: Table;
}

type RowOptions = Pick<PutOperation, 'time' | 'rewrite'>;

const WHY_SKIPPED: Record<SkipCause | 'skipped', string> = {
  skipped: 'it is a marker or a log message, not a flow',
  nonflow: 'it is an event of Suricata that is no flow; such events need a dataset with "format: json"',
  gaps: 'it is no flow, but says that AWS has left out flows (SKIPDATA)',
  duplicates: "Suricata's other output has reported the same traffic; turn one of flow and netflow off",
};

const NO_ROWS: Table = { rows: 0, columns: [] };
const NESTED_LIMIT_SETTING = 'index.mapping.nested_objects.limit';

type SourceCheck = (source: JsonObject) => Rejection | undefined;

const isInOrder = (row: number, at: number) => row === at;

/** Adds to the row decoder what writes by id need: ids, a failure for each item, and the rules for rewrites. */
export class DocumentDecoder {
  readonly mapping: Mapping;
  readonly #context: DecodeContext;
  /** Its parser is for documents that come with an id, and ignores the dataset's `id_field`. */
  readonly #rows: RowDecoder;
  /** For documents that come without an id. */
  readonly #parser: RecordParser;
  readonly #nestedLimit: SourceCheck | undefined;
  /** For each row, the time to use if its document has none. */
  readonly #fallbackTimes: number[] = [];
  /** For each row that updates a stored record, what it has changed. */
  readonly #edits: (RecordEdit | undefined)[] = [];
  /** True if any field is masked or dropped. */
  readonly #hasPrivacyRules: boolean;
  #describer: EditDescriber | undefined;

  constructor(context: DecodeContext) {
    const { input, formatOptions, fieldNames, now } = context;
    const format = withStoredToolKeys(withOneSuricataOutput(openFormat(input, formatOptions), fieldNames), fieldNames);
    this.mapping = Mapping.of(formatOptions.declared ?? { mapping: null });
    this.#nestedLimit = nestedLimitOf(formatOptions.declared);
    this.#context = context;
    this.#hasPrivacyRules = input.mask !== undefined || format.drops !== undefined;
    this.#parser = new RecordParser(format, now);
    this.#rows = new RowDecoder(new RecordParser({ ...format, idField: undefined }, now), fieldNames);
  }

  /** `lines` holds the documents of the `LinePut`s. Call `keepDates` afterwards to check the dates of rewrites. */
  decodeAll(operations: readonly Operation[], lines: Buffer): DecodeResult[] {
    const { now } = this.#context;
    // The scanner cannot pick ids out of documents, count nested objects, or mask only some records' fields.
    const hasIds = this.#parser.format.idField === undefined || operations.every(({ id }) => id !== null);
    const scans = hasIds && !this.#nestedLimit && !(this.#hasPrivacyRules && operations.some(isUpdateByQuery));
    const puts: LinePut[] = [];
    for (const operation of operations) if (scans && operation instanceof LinePut) puts.push(operation);
    const scanned = this.#decodeLines(lines, puts);
    const results: DecodeResult[] = [];
    let line = 0;
    for (const operation of operations) {
      if (scans && operation instanceof LinePut) results.push(scanned[line++]);
      else if ('source' in operation) results.push(this.decode({ ...inputOf(operation), time: operation.time ?? now }));
      else results.push(null);
    }
    return results;
  }

  /** Decodes a rewritten document again, with its stored dates, if they came out differently the first time. */
  keepDates(
    operations: readonly Operation[],
    read: DecodeResult[],
    storedDates: (id: string) => DatesByPath | undefined,
  ): void {
    let table: Table | undefined;
    for (let at = 0; at < operations.length; at++) {
      const [operation, result] = [operations[at], read[at]];
      if (!('source' in operation) || !operation.rewrite || !result || result instanceof Rejection) continue;
      const { id, rewrite, time = 0 } = operation;
      const { copiedTimeField } = rewrite;
      const dates = copiedTimeField === undefined ? storedDates(id ?? '') : new Map([[copiedTimeField, [time]]]);
      table ??= this.#rows.finish();
      if (!dates || movedDates(rewrite, dates, datesOf(table, result.row)).size === 0) continue;
      read[at] = this.decode({ ...inputOf(operation), time, dates });
    }
  }

  decode(document: DocumentInput): DecodedDocument | Rejection {
    return this.#add(this.#parseInput(document), document);
  }

  describeEdit(before: JsonObject, after: JsonObject): DescribedEdit {
    this.#describer ??= new EditDescriber(this.#parser.format, this.#context);
    return this.#describer.describe(before, after);
  }

  /** What a document that was decoded without fault will be once it is stored. */
  asStored(document: DocumentInput): { source: JsonObject; time: number; dates: DatesByPath } {
    const builder = new TableBuilder();
    addRow(builder, (this.#parseInput(document) as ParsedRecord).cells);
    const { table } = this.#complete(builder.finish(), [document.time], [inPlace(document.rewrite)]);
    return { source: recordSource(table, 0), time: rowTimes(table)[0], dates: datesOf(table, 0) };
  }

  /** The enriched table of these rows, in this order. The other rows leave nothing behind, not even a field. */
  finish(rows: Uint32Array): CompletedRows {
    if (rows.length === 0) return { table: NO_ROWS, spans: new Map(), timed: NO_ROWS };
    const read = this.#rows.finish();
    if (rows.length === read.rows && rows.every(isInOrder))
      return this.#complete(read, this.#fallbackTimes, this.#edits);
    const pick = <Item>(items: Item[]) => Array.from(rows, (row) => items[row]);
    return this.#complete(selectRows(read, rows), pick(this.#fallbackTimes), pick(this.#edits));
  }

  /** Gives rows their times, and all that is derived. An update moves a record only if it changes one of its times. */
  #complete(table: Table, fallbackTimes: number[], edits: (RecordEdit | undefined)[]): CompletedRows {
    const { format } = this.#parser;
    const isTimeField = (path: string) => format.timeFields.includes(path);
    const keepsStoredTime = (row: number) => edits[row]?.changed.some(isTimeField) === false;
    const times = this.#rows.recordTimes(table, () => fallbackTimes, edits.some(Boolean) ? keepsStoredTime : undefined);
    const timed = withColumns(table, times.column);
    const { input, now } = this.#context;
    const spans = new Map(input.spread ? [...longFlowSpans(timed, now)].filter(([row]) => !edits[row]) : []);
    return { table: enrichWrites(timed, edits, format, this.#context), spans, timed };
  }

  /** `bytes` hold one line for each put. */
  #decodeLines(bytes: Buffer, puts: LinePut[]): (DecodedDocument | Rejection)[] {
    const results: (DecodedDocument | Rejection)[] = [];
    for (let at = 0; results.length < puts.length; ) {
      const scanned = this.#rows.scanLines(bytes, at, bytes.length);
      for (let left = scanned; left > 0; left--) results.push({ row: this.#noteRow(puts[results.length]) });
      if (scanned > 0) {
        at = this.#rows.scannedTo;
        continue;
      }
      const line = bytes.subarray(at, bytes.indexOf(LINE_FEED, at));
      results.push(this.#add(this.#parse(line.toString(), this.#rows.parser), puts[results.length], line));
      at += line.length + 1;
    }
    // Another write may take over the scanner while this one looks up the records that it replaces.
    this.#rows.flush();
    return results;
  }

  #parseInput({ source, hasId, rewrite, dates }: DocumentInput): ParsedRecord | Rejection {
    const usual = hasId ? this.#rows.parser : this.#parser;
    const edit = this.#hasPrivacyRules ? inPlace(rewrite) : undefined;
    const parser = edit ? new RecordParser(protectingOnly(usual.format, edit), this.#context.now) : usual;
    const record = this.#parse(source, parser);
    if (record instanceof Rejection || !rewrite || !dates) return record;
    const moved = movedDates(rewrite, dates, datesAmong(record.cells));
    if (moved.size === 0) return record;
    const format = withDates(parser.format, parseDocument(source) as JsonObject, moved);
    return this.#parse(source, new RecordParser(format, this.#context.now));
  }

  #parse(source: RawDocument, parser: RecordParser): ParsedRecord | Rejection {
    const record = parseDocument(source);
    if (record instanceof Rejection) return record;
    const parsed = parser.parseRecord(record);
    if (typeof parsed === 'string') return new Rejection('not-a-record', WHY_SKIPPED[parsed]);
    return parsed instanceof Rejection ? parsed : (this.#nestedLimit?.(record) ?? parsed);
  }

  #add(record: ParsedRecord | Rejection, options: RowOptions, line?: Buffer): DecodedDocument | Rejection {
    if (record instanceof Rejection) return record;
    const row = this.#rows.add(record, line);
    if (row instanceof Rejection) return row;
    const added: DecodedDocument = { row: this.#noteRow(options) };
    for (const { name, value } of record.cells) if (name === ID.name) added.id = String(value);
    if (record.reverse !== undefined) added.reverse = record.reverse && this.#noteRow(options);
    return added;
  }

  /** Keeps what completing the table's next row will need, and returns that row. */
  #noteRow({ time = this.#context.now, rewrite }: RowOptions): number {
    this.#edits.push(inPlace(rewrite));
    return this.#fallbackTimes.push(time) - 1;
  }
}

export function isUpdateByQuery(operation: Operation): boolean {
  return 'source' in operation && inPlace(operation.rewrite) !== undefined;
}

function inputOf({ source, id, rewrite }: PutOperation) {
  return { source, hasId: id !== null, rewrite };
}

function datesAmong(cells: Cell[]): DatesByPath {
  const dates = new Map<string, number[]>();
  for (const { name, type, value } of cells) {
    if (type === 'date' && !dates.get(name)?.push(Number(value))) dates.set(name, [Number(value)]);
  }
  return dates;
}

/** The check of an index's limit on nested objects. Undefined if there is none, which allows the fast scanner. */
function nestedLimitOf(declaration: IndexDeclaration | undefined): SourceCheck | undefined {
  const limit = Number(declaration?.settings[NESTED_LIMIT_SETTING]);
  if (!declaration || Number.isNaN(limit)) return undefined;
  const paths = [...Mapping.of(declaration).properties].flatMap(([path, { type }]) => (type === 'nested' ? path : []));
  if (paths.length === 0) return undefined;
  const refusal = new Rejection(
    'too-long',
    `The number of nested documents has exceeded the allowed limit of [${limit}]. ` +
      `This limit can be set by changing the [${NESTED_LIMIT_SETTING}] index level setting.`,
  );
  return (source) => {
    const objects = paths.flatMap((path) => valuesAt(source, path)).filter(isJsonObject);
    return objects.length > limit ? refusal : undefined;
  };
}
