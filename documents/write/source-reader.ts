import { FieldLimit } from '../../pipeline/decode/field-limit.ts';
import type { Cell } from '../../pipeline/decode/flatten.ts';
import type { Reading } from '../../pipeline/decode/reading.ts';
import { RecordParser } from '../../pipeline/decode/record-parser.ts';
import { enrich } from '../../pipeline/enrich/enrich.ts';
import { Rejection } from '../../pipeline/formats/format.ts';
import { openFormat } from '../../pipeline/formats/open-format.ts';
import { MAX_RECORD_BYTES } from '../../pipeline/limits.ts';
import type { Table } from '../../storage/columns/table.ts';
import { messageOf } from '../../storage/errors.ts';
import { TIME } from '../../storage/fields.ts';
import { emptyObject, isJsonObject, type JsonObject, parseJson, printJson } from '../../storage/values/json.ts';

/** Reads the sources of writes by id exactly as the dataset reads the records that it ingests. */
export class SourceReader {
  readonly #reading: Reading;
  readonly #parser: RecordParser;
  readonly #parserGivenId: RecordParser;
  readonly #limit: FieldLimit;

  constructor(reading: Reading) {
    const format = openFormat(reading.input, reading.purpose);
    this.#reading = reading;
    this.#parser = new RecordParser(format, reading.now);
    this.#parserGivenId = new RecordParser({ ...format, idField: undefined }, reading.now);
    this.#limit = new FieldLimit(format, reading.fieldNames);
  }

  /** The cells always include the record's time, which is `time` if the source has none. */
  read(source: JsonObject | string, hasId: boolean, time: number): Cell[] | Rejection {
    const record = toRecord(source);
    if (record instanceof Rejection) return record;
    const cells = (hasId ? this.#parserGivenId : this.#parser).parseObject(record);
    if (cells === 'skipped') return new Rejection('not-a-record', 'it is a marker or a log message, not a flow');
    if (cells instanceof Rejection) return cells;
    const refused = this.#limit.admit(cells);
    if (refused) return refused;
    for (const name of this.#parser.format.timeFields) {
      const own = cells.find((cell) => cell.name === name && cell.type === TIME.type);
      if (own) return own.name === TIME.name ? cells : [...cells, { ...TIME, value: own.value }];
    }
    cells.push({ ...TIME, value: time });
    return cells;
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

  finish(table: Table): Table {
    const { format } = this.#parser;
    const { input, lookupFiles } = this.#reading;
    return table.rows === 0 ? table : enrich(format.derive(table), format, input, lookupFiles).table;
  }
}

export function toRecord(source: JsonObject | string): JsonObject | Rejection {
  try {
    const text = typeof source === 'string' ? source : printJson(source);
    // No character takes more than three bytes for each of its code units.
    if (3 * text.length > MAX_RECORD_BYTES && Buffer.byteLength(text) > MAX_RECORD_BYTES) {
      return new Rejection('too-long', `it has more than ${MAX_RECORD_BYTES} bytes`);
    }
    const record = typeof source === 'string' ? parseJson(source) : source;
    return isJsonObject(record) ? record : new Rejection('not-a-record', 'a document must be a JSON object');
  } catch (error) {
    return new Rejection('not-json', messageOf(error));
  }
}
