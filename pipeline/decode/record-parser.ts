import { ID, TIME } from '../../storage/schema/index.ts';
import { messageOf } from '../../values/errors.ts';
import { emptyObject, isJsonObject, type Json, type JsonObject, parseJson } from '../../values/json.ts';
import { formatTime, HOUR } from '../../values/time.ts';
import {
  type Dialect,
  type FlowTool,
  isFlowTool,
  type RecordFormat,
  Rejection,
  type SkipCause,
} from '../formats/format.ts';
import { describesTraffic } from '../formats/tools/key-map.ts';
import { MAX_RECORD_BYTES, MAX_TIME_AHEAD } from '../limits.ts';
import { RECORD_TOO_LONG } from '../syntax/text.ts';
import { type Cell, Flattener } from './flatten.ts';

/** A valid record, taken apart into cells. */
export interface ParsedRecord {
  cells: Cell[];
  /** The reverse direction's row. Null for a one-way record of a `FlowTool`; undefined for all other records. */
  reverse?: Cell[] | null;
  /** True if its preferred time field held an impossible number, so that another gives its time. */
  retimed?: boolean;
  /** True if each member was read independently of the others, so that the tuned scanner may learn its layout. */
  scannable: boolean;
}

export type ParseResult = ParsedRecord | 'skipped' | SkipCause | Rejection;

/** Changes a record before its format reads it. */
export type RecordTransform = (record: JsonObject) => JsonObject | 'skipped' | Rejection;

const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** The general parser. It takes any record and defines what it means; the tuned scanner must agree with it. */
export class RecordParser {
  readonly format: RecordFormat;
  /** A time after this comes from a wrong clock. */
  readonly latestTime: number;
  /** A record with a time after this is rejected. */
  readonly latestRecordTime: number;
  readonly #transform: RecordTransform | undefined;
  readonly #times: Float64Array;

  constructor(format: RecordFormat, now: number, transform?: RecordTransform) {
    this.format = format;
    this.#transform = transform;
    this.#times = new Float64Array(format.timeFields.length);
    this.latestTime = now + MAX_TIME_AHEAD;
    this.latestRecordTime = format.allowsFuture ? Infinity : this.latestTime;
  }

  parse(bytes: Uint8Array): ParseResult {
    if (bytes.length > MAX_RECORD_BYTES) return RECORD_TOO_LONG;
    const json = decodeJson(bytes);
    if (json instanceof Rejection) return json;
    if (!isJsonObject(json)) return new Rejection('not-a-record', 'a record must be a JSON object');
    return this.parseRecord(json);
  }

  /** For a record that is already an object, such as a row of CSV or an Avro record. */
  parseRecord(given: JsonObject): ParseResult {
    const record = this.#transform ? this.#transformed(given, this.#transform) : given;
    if (record === 'skipped' || record instanceof Rejection) return record;
    const dialect = this.format.dialectOf(Object.keys(record));
    if (dialect === 'skipped' || dialect instanceof Rejection) return dialect;
    if (isFlowTool(dialect)) return this.#acceptFlows(record, dialect);
    const translated = dialect.translate(record);
    return translated === 'skipped' ? translated : this.#accept(translated);
  }

  /** A record's cells, without the checks of its time and id. The tuned scanner asks this about single members. */
  interpret(record: JsonObject, dialect: Dialect): Cell[] | 'skipped' | Rejection {
    const translated = dialect.translate(record);
    return translated === 'skipped' ? translated : new Flattener(this.format).flatten(translated);
  }

  /** Both directions are stored, or neither. */
  #acceptFlows(record: JsonObject, tool: FlowTool): ParseResult {
    const flows = tool.flowsOf(record);
    if (!Array.isArray(flows)) return flows;
    if (flows.length === 0) return 'skipped';
    if (!describesTraffic(flows[0])) return new Rejection('not-a-record', `it has ${tool.name}'s keys, but no flow`);
    const [first, second] = flows.map((flow) => this.#accept(flow));
    if (first instanceof Rejection) return first;
    return second instanceof Rejection ? second : { ...first, reverse: second?.cells ?? null, scannable: false };
  }

  #accept(record: JsonObject): ParsedRecord | Rejection {
    const cells = new Flattener(this.format).flatten(record);
    if (cells instanceof Rejection) return this.#withoutBrokenTime(record, cells) ?? cells;
    return this.#checkTime(cells) ?? this.#checkId(cells) ?? { cells, scannable: true };
  }

  /** A broken clock can give a number outside the calendar. If the flow has another time, the number is kept aside. */
  #withoutBrokenTime(record: JsonObject, { reason, culprit }: Rejection): ParsedRecord | undefined {
    const { timeFields, chooseTime } = this.format;
    if (!chooseTime || reason !== 'bad-time' || !culprit || culprit.path === TIME.name) return undefined;
    const { path, value } = culprit;
    if (!Object.hasOwn(record, path) || typeof value === 'object' || !/^-?\d+(\.\d+)?$/.test(String(value)))
      return undefined;
    const mended = Object.assign(emptyObject(), record, { [path]: null, [`original_${path}`]: String(value) });
    const accepted = this.#accept(mended);
    if (accepted instanceof Rejection) return undefined;
    const first = this.#timesIn(accepted.cells).findIndex((time) => !Number.isNaN(time));
    if (first < 0) return undefined;
    const retimed = accepted.retimed || timeFields.slice(0, first).includes(path);
    return { cells: accepted.cells, retimed, scannable: false };
  }

  /** Markers bypass the transform. A record that the format would reject does not, since the transform may mend it. */
  #transformed(record: JsonObject, transform: RecordTransform): ReturnType<RecordTransform> {
    const dialect = this.format.dialectOf(Object.keys(record));
    if (dialect instanceof Rejection || isFlowTool(dialect)) return transform(record);
    if (dialect === 'skipped' || dialect.translate(record) === 'skipped') return 'skipped';
    return transform(dialect.unwrapped?.(record) ?? record);
  }

  /** The record's value for each of the format's time fields, or NaN. The array is reused by the next call. */
  #timesIn(cells: Cell[]): Float64Array {
    const { timeFields } = this.format;
    const times = this.#times.fill(Number.NaN);
    for (const { name, type, value } of cells) {
      const index = type === 'date' ? timeFields.indexOf(name) : -1;
      if (index >= 0) times[index] = Number(value);
    }
    return times;
  }

  #checkTime(cells: Cell[]): Rejection | undefined {
    const times = this.#timesIn(cells);
    const index = this.format.chooseTime?.(times, this.latestTime) ?? times.findIndex((time) => !Number.isNaN(time));
    if (index < 0) return undefined;
    const name = this.format.timeFields[index];
    const count = cells.filter((cell) => cell.name === name && cell.type === 'date').length;
    if (count > 1) return new Rejection('bad-time', `${name}: a record has one time, not ${count}`);
    if (times[index] <= this.latestRecordTime) return undefined;
    const time = formatTime(times[index]);
    return new Rejection('future-time', `${name}: ${time} is more than ${MAX_TIME_AHEAD / HOUR} hours ahead`);
  }

  #checkId(cells: Cell[]): Rejection | undefined {
    const { idField } = this.format;
    if (idField === undefined) return undefined;
    const ids = cells.filter(({ name }) => name === ID.name).length;
    if (ids === 1) return undefined;
    return new Rejection('bad-id', `${idField}: id_field names this field, and the document has ${ids || 'none'}`);
  }
}

export function decodeJson(bytes: Uint8Array): Json | Rejection {
  try {
    return parseJson(UTF8.decode(bytes));
  } catch (error) {
    if (error instanceof TypeError) return new Rejection('bad-encoding', 'it is not UTF-8 text');
    if (error instanceof RangeError) return new Rejection('too-deep', 'it is nested too deeply to be read');
    return new Rejection('not-json', messageOf(error));
  }
}
