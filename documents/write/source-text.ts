import { Rejection } from '../../pipeline/formats/format.ts';
import { MAX_RECORD_BYTES } from '../../pipeline/limits.ts';
import { messageOf } from '../../storage/errors.ts';
import { isJsonObject, type JsonObject, parseJson, printJson } from '../../storage/values/json.ts';

export function toText(source: JsonObject | string): string | Rejection {
  try {
    const text = typeof source === 'string' ? source : printJson(source);
    // No character takes more than three bytes for each of its code units.
    const fits = 3 * text.length <= MAX_RECORD_BYTES || Buffer.byteLength(text) <= MAX_RECORD_BYTES;
    return fits ? text : new Rejection('too-long', `it has more than ${MAX_RECORD_BYTES} bytes`);
  } catch (error) {
    return new Rejection('not-json', messageOf(error));
  }
}

export function toRecord(source: JsonObject | string): JsonObject | Rejection {
  const text = toText(source);
  if (text instanceof Rejection) return text;
  try {
    const record = typeof source === 'string' ? parseJson(text) : source;
    return isJsonObject(record) ? record : new Rejection('not-a-record', 'a document must be a JSON object');
  } catch (error) {
    return new Rejection('not-json', messageOf(error));
  }
}
