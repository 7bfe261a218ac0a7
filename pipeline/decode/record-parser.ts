import { messageOf } from '../../storage/errors.ts';
import { isJsonObject, type Json, type JsonObject, parseJson } from '../../storage/values/json.ts';
import { formatTime, HOUR } from '../../storage/values/time.ts';
import { type RecordFormat, Rejection } from '../formats/format.ts';
import { MAX_RECORD_BYTES, MAX_TIME_AHEAD } from '../limits.ts';
import { type Cell, flatten } from './flatten.ts';

export type Parsed = Cell[] | 'skipped' | Rejection;

const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** The general parser. It takes any record, and what it says of one is the definition. */
export class RecordParser {
  readonly format: RecordFormat;
  readonly latestTime: number;

  constructor(format: RecordFormat, now: number) {
    this.format = format;
    this.latestTime = now + MAX_TIME_AHEAD;
  }

  parse(bytes: Uint8Array): Parsed {
    if (bytes.length > MAX_RECORD_BYTES) return new Rejection('too-long', `it has more than ${MAX_RECORD_BYTES} bytes`);
    const json = decodeJson(bytes);
    if (json instanceof Rejection) return json;
    if (!isJsonObject(json)) return new Rejection('not-a-record', 'a record must be a JSON object');
    return this.parseObject(json);
  }

  /** For a record that some other syntax than JSON text has given. */
  parseObject(record: JsonObject): Parsed {
    if (Object.keys(record).length === 0) return new Rejection('not-a-record', 'the object is empty');
    const cells = this.interpret(record);
    return Array.isArray(cells) ? (this.#checkTime(cells) ?? cells) : cells;
  }

  /** What the keys and values of a record mean, leaving aside the checks on it as a whole. */
  interpret(record: JsonObject): Parsed {
    for (const key in record) if (this.format.skips(key, record[key])) return 'skipped';
    return flatten(record, this.format);
  }

  #checkTime(cells: Cell[]): Rejection | undefined {
    for (const name of this.format.timeFields) {
      const time = cells.find((cell) => cell.name === name && cell.type === 'date')?.value as number | undefined;
      if (time === undefined) continue;
      if (time <= this.latestTime) return undefined;
      return new Rejection(
        'future-time',
        `${name}: ${formatTime(time)} is more than ${MAX_TIME_AHEAD / HOUR} hours ahead`,
      );
    }
    return undefined;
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
