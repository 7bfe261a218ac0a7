import { messageOf } from '../../values/errors.ts';
import { isJsonObject, type JsonObject, parseJson, printJson } from '../../values/json.ts';
import { Rejection } from '../formats/format.ts';
import { MAX_RECORD_BYTES } from '../limits.ts';
import { RECORD_TOO_LONG } from '../syntax/text.ts';

/** A document's JSON while it is still part of a request's bytes: UTF-8 without a newline. */
export class LineBytes {
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;

  constructor(bytes: Buffer, start: number, end: number) {
    this.bytes = bytes;
    this.start = start;
    this.end = end;
  }

  toString(): string {
    return this.bytes.toString('utf8', this.start, this.end);
  }
}

/** The body of a write by id. Text and bytes stay unparsed until they reach a worker thread. */
export type RawDocument = JsonObject | string | LineBytes;

export function documentText(source: RawDocument): string | Rejection {
  try {
    const text = isUnparsed(source) ? source.toString() : printJson(source);
    // No character takes more than three bytes for each of its code units.
    const fits = 3 * text.length <= MAX_RECORD_BYTES || Buffer.byteLength(text) <= MAX_RECORD_BYTES;
    return fits ? text : RECORD_TOO_LONG;
  } catch (error) {
    return new Rejection('not-json', messageOf(error));
  }
}

export function isUnparsed(source: RawDocument): source is string | LineBytes {
  return typeof source === 'string' || source instanceof LineBytes;
}

export function parseDocument(source: RawDocument): JsonObject | Rejection {
  const text = documentText(source);
  if (text instanceof Rejection) return text;
  try {
    const record = isUnparsed(source) ? parseJson(text) : source;
    return isJsonObject(record) ? record : new Rejection('not-a-record', 'a document must be a JSON object');
  } catch (error) {
    return new Rejection('not-json', messageOf(error));
  }
}
