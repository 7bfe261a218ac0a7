import type { FieldType, Scalar } from '../fields.ts';
import { emptyObject, isJsonObject, type Json, type JsonObject } from '../values/json.ts';
import { formatTime } from '../values/time.ts';

/**
 * A record is stored as columns named by path, and no second copy is kept. For a flat record that is all there is.
 * Any other also has a shape: its JSON with each value replaced by where to find it. Records repeat their shapes,
 * so a dictionary makes them nearly free.
 *
 *     {"ports": [{"port": 22}, {"port": 80, "note": null}]}            the record
 *     {"ports": [{"port": "long"}, {"port": "long", "note": null}]}    its shape
 *
 * `"long"` takes the next value from the `long` column of that path. `"=long"` passes over that value and takes the
 * next of the record's literals, which is JSON text, for a value that its column cannot give back as it was written.
 */
export function placeholder(type: FieldType, hasLiteral: boolean): string {
  return hasLiteral ? `=${type}` : type;
}

export interface ShapeValues {
  next(path: string, type: FieldType): Json;
  nextLiteral(): Json;
}

export function fillShape(shape: JsonObject, values: ShapeValues, prefix = ''): JsonObject {
  const fill = (part: Json, path: string): Json => {
    if (Array.isArray(part)) return part.map((item) => fill(item, path));
    if (isJsonObject(part)) return fillShape(part, values, `${path}.`);
    if (typeof part !== 'string') return part;
    const value = values.next(path, part.replace('=', '') as FieldType);
    return part.startsWith('=') ? values.nextLiteral() : value;
  };
  const record = emptyObject();
  for (const [key, part] of Object.entries(shape)) record[key] = fill(part, prefix + key);
  return record;
}

/** A stored value as it is written in JSON. */
export function toJson(type: FieldType, value: Scalar): Json {
  if (type === 'boolean') return value === 1;
  return type === 'date' ? formatTime(Number(value)) : value;
}
