import { FieldLimit } from '../../pipeline/decode/field-limit.ts';
import type { Cell } from '../../pipeline/decode/flatten.ts';
import type { Reading } from '../../pipeline/decode/reading.ts';
import { RecordParser } from '../../pipeline/decode/record-parser.ts';
import { recordTimes } from '../../pipeline/decode/record-times.ts';
import { LineScanner } from '../../pipeline/decode/tuned/line-scanner.ts';
import { enrich } from '../../pipeline/enrich/enrich.ts';
import { keepingStoredKeys } from '../../pipeline/formats/flows.ts';
import { Rejection } from '../../pipeline/formats/format.ts';
import { openFormat } from '../../pipeline/formats/open-format.ts';
import { numberColumn, slotCount } from '../../storage/columns/column.ts';
import { type Table, TableBuilder, withColumns } from '../../storage/columns/table.ts';
import { takeRows } from '../../storage/columns/take.ts';
import { TIME } from '../../storage/fields.ts';
import { Mapping } from '../../storage/mappings/mapping.ts';
import { ID } from '../../storage/system-fields.ts';
import { emptyObject, type JsonObject } from '../../storage/values/json.ts';
import { nestedLimitOf, type SourceCheck } from './nested-limit.ts';
import type { Operation } from './operation.ts';
import { LinePut } from './packed-operations.ts';
import { type Source, toRecord } from './source-text.ts';

/** A source that has been read. It has an `id` if it came without one and the dataset's `id_field` gave one. */
export interface SourceRow {
  row: number;
  id?: string;
}

/** Null for an operation that brings no whole source. */
export type Read = SourceRow | Rejection | null;

const NEWLINE = 0x0a;
const isInPlace = (row: number, at: number) => row === at;

/** Reads the sources of writes by id into the rows of one table, exactly as the dataset reads what it ingests. */
export class SourceReader {
  readonly mapping: Mapping;
  readonly #reading: Reading;
  readonly #parser: RecordParser;
  readonly #parserGivenId: RecordParser;
  readonly #limit: FieldLimit;
  readonly #nestedLimit: SourceCheck | undefined;
  readonly #table = new TableBuilder();
  /** For each row, its time if its source has none. */
  readonly #fallbackTimes: number[] = [];

  constructor(reading: Reading) {
    const format = keepingStoredKeys(openFormat(reading.input, reading.purpose), reading.fieldNames);
    this.mapping = Mapping.of(reading.purpose.declared ?? { mapping: null });
    this.#nestedLimit = nestedLimitOf(reading.purpose.declared);
    this.#reading = reading;
    this.#parser = new RecordParser(format, reading.now);
    this.#parserGivenId = new RecordParser({ ...format, idField: undefined }, reading.now);
    this.#limit = new FieldLimit(format, reading.fieldNames);
  }

  /** `lines` are those of the `LinePut`s among them. */
  readAll(operations: readonly Operation[], lines: Buffer): Read[] {
    const { now } = this.#reading;
    // The scanner neither picks ids out of sources nor counts nested objects.
    const hasIds = this.#parser.format.idField === undefined || operations.every(({ id }) => id !== null);
    const scans = hasIds && !this.#nestedLimit;
    const times: number[] = [];
    for (const operation of operations) if (scans && operation instanceof LinePut) times.push(operation.time ?? now);
    const scanned = this.#scan(lines, times);
    const results: Read[] = [];
    let line = 0;
    for (const operation of operations) {
      if (scans && operation instanceof LinePut) results.push(scanned[line++]);
      else if ('source' in operation)
        results.push(this.read(operation.source, operation.id !== null, operation.time ?? now));
      else results.push(null);
    }
    return results;
  }

  read(source: Source, hasId: boolean, time: number): SourceRow | Rejection {
    const cells = this.#parse(source, hasId ? this.#parserGivenId : this.#parser);
    return cells instanceof Rejection ? cells : this.#add(cells, time);
  }

  /** A flow's source shows what Weir derived. Left as it was, it is derived again, so that it follows the change. */
  withoutDerived(before: JsonObject, after: JsonObject): JsonObject {
    const { verbatim, timeFields } = this.#parser.format;
    if (verbatim) return after;
    const source = Object.assign(emptyObject(), after);
    const dependencies = { [TIME.name]: timeFields, service_port: ['port_src', 'port_dst'] };
    for (const [name, inputs] of Object.entries(dependencies)) {
      if (after[name] === before[name] && inputs.some((input) => after[input] !== before[input])) delete source[name];
    }
    return source;
  }

  /** The rows that are to be stored, in this order. The others leave nothing behind, not even a field. */
  finish(rows: Uint32Array): Table {
    if (rows.length === 0) return { rows: 0, columns: [] };
    const { format } = this.#parser;
    const { input, lookupFiles } = this.#reading;
    const read = this.#table.finish();
    const timed = withColumns(read, numberColumn(TIME, this.#timesOf(read)));
    const keepsAll = rows.length === read.rows && rows.every(isInPlace);
    const { columns } = keepsAll ? timed : takeRows(timed, rows);
    const kept = { rows: rows.length, columns: columns.filter((column) => slotCount(column) > 0) };
    return enrich(format.derive(kept), format, input, lookupFiles).table;
  }

  /** Leaves to the general parser only the lines whose layout the tuned scanner does not know. */
  #scan(bytes: Buffer, times: number[]): (SourceRow | Rejection)[] {
    const results: (SourceRow | Rejection)[] = [];
    if (times.length === 0) return results;
    const scanner = new LineScanner(this.#table, this.#parserGivenId);
    for (let at = 0; results.length < times.length; ) {
      const scanned = scanner.scan(bytes, at, bytes.length);
      for (let left = scanned; left > 0; left--) results.push({ row: this.#nextRow(times[results.length]) });
      if (scanned > 0) {
        at = scanner.stoppedAt;
        continue;
      }
      scanner.flush();
      const end = bytes.indexOf(NEWLINE, at);
      const cells = this.#parse(bytes.toString('utf8', at, end), this.#parserGivenId);
      results.push(cells instanceof Rejection ? cells : this.#add(cells, times[results.length]));
      if (Array.isArray(cells)) scanner.learn(bytes.subarray(at, end), cells);
      at = end + 1;
    }
    scanner.flush();
    return results;
  }

  #parse(source: Source, parser: RecordParser): Cell[] | Rejection {
    const record = toRecord(source);
    if (record instanceof Rejection) return record;
    const cells = parser.parseObject(record);
    if (cells === 'skipped') return new Rejection('not-a-record', 'it is a marker or a log message, not a flow');
    return cells instanceof Rejection ? cells : (this.#nestedLimit?.(record) ?? this.#limit.admit(cells) ?? cells);
  }

  #add(cells: Cell[], time: number): SourceRow {
    const added: SourceRow = { row: this.#nextRow(time) };
    for (const cell of cells) {
      if (cell.name === ID.name) added.id = String(cell.value);
      else this.#table.column(cell).add(added.row, cell.value);
    }
    this.#table.rows++;
    return added;
  }

  #nextRow(fallbackTime: number): number {
    return this.#fallbackTimes.push(fallbackTime) - 1;
  }

  #timesOf(table: Table): Float64Array {
    const { times } = recordTimes(table, this.#parser.format, this.#parser.latestTime);
    return times.map((time, row) => (Number.isNaN(time) ? this.#fallbackTimes[row] : time));
  }
}
