import { messageOf } from '../../storage/errors.ts';
import { ID } from '../../storage/system-fields.ts';
import { isJsonObject, type Json, type JsonObject, parseJson } from '../../storage/values/json.ts';
import { formatTime, HOUR } from '../../storage/values/time.ts';
import { type Dialect, type RecordFormat, Rejection } from '../formats/format.ts';
import { MAX_RECORD_BYTES, MAX_TIME_AHEAD } from '../limits.ts';
import { type Cell, flatten } from './flatten.ts';

export type Parsed = Cell[] | 'skipped' | Rejection;

/** Changes a record before its format reads it. */
export type Rewrite = (record: JsonObject) => JsonObject | 'skipped' | Rejection;

const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** The general parser. It takes any record, and what it says of one is the definition. */
export class RecordParser {
  readonly format: RecordFormat;
  /** The latest time that a clock can be believed to show. */
  readonly latestTime: number;
  readonly latestRecordTime: number;
  readonly #rewrite: Rewrite | undefined;

  constructor(format: RecordFormat, now: number, rewrite?: Rewrite) {
    this.format = format;
    this.#rewrite = rewrite;
    this.latestTime = now + MAX_TIME_AHEAD;
    this.latestRecordTime = format.allowsFuture ? Infinity : this.latestTime;
  }

  parse(bytes: Uint8Array): Parsed {
    if (bytes.length > MAX_RECORD_BYTES) return new Rejection('too-long', `it has more than ${MAX_RECORD_BYTES} bytes`);
    const json = decodeJson(bytes);
    if (json instanceof Rejection) return json;
    if (!isJsonObject(json)) return new Rejection('not-a-record', 'a record must be a JSON object');
    return this.parseObject(json);
  }

  /** For a record that some other syntax than JSON text has given. */
  parseObject(given: JsonObject): Parsed {
    const record = this.#rewrite ? this.#rewritten(given, this.#rewrite) : given;
    if (record === 'skipped' || record instanceof Rejection) return record;
    const dialect = this.format.dialectOf(Object.keys(record));
    if (dialect === 'skipped' || dialect instanceof Rejection) return dialect;
    const cells = this.interpret(record, dialect);
    return Array.isArray(cells) ? (this.#checkTime(cells) ?? this.#checkId(cells) ?? cells) : cells;
  }

  /** What the keys and values of a record mean, leaving aside the checks on it as a whole. */
  interpret(record: JsonObject, dialect: Dialect): Parsed {
    const translated = dialect.translate(record);
    return translated === 'skipped' ? translated : flatten(translated, this.format);
  }

  /** Markers are not rewritten. What the format would reject is, for that may mend it. */
  #rewritten(record: JsonObject, rewrite: Rewrite): ReturnType<Rewrite> {
    const dialect = this.format.dialectOf(Object.keys(record));
    if (dialect instanceof Rejection) return rewrite(record);
    if (dialect === 'skipped' || dialect.translate(record) === 'skipped') return 'skipped';
    return rewrite(dialect.unwrapped?.(record) ?? record);
  }

  #checkTime(cells: Cell[]): Rejection | undefined {
    for (const name of this.format.timeFields) {
      const times = cells.filter((cell) => cell.name === name && cell.type === 'date');
      if (times.length === 0) continue;
      if (times.length > 1) return new Rejection('bad-time', `${name}: a record has one time, not ${times.length}`);
      const time = Number(times[0].value);
      if (time <= this.latestRecordTime) return undefined;
      return new Rejection(
        'future-time',
        `${name}: ${formatTime(time)} is more than ${MAX_TIME_AHEAD / HOUR} hours ahead`,
      );
    }
    return undefined;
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
