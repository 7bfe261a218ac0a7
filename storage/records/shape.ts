import { emptyFixedShapeObject, isJsonObject, type Json, type JsonObject } from '../../values/json.ts';
import type { FieldType, Scalar } from '../schema/field.ts';
import { spell } from './spelling.ts';

/**
 * A record is stored as columns named by path, and no second copy is kept. For a flat record that is all there is.
 * Any other also has a shape: its JSON with each value replaced by where to find it. Records repeat their shapes,
 * so a dictionary makes them nearly free.
 *
 *     {"ports": [{"port": 22}, {"port": 80, "note": null}]}            the record
 *     {"ports": [{"port": "long"}, {"port": "long", "note": null}]}    its shape
 *
 * | Placeholder   | Takes the next value of that path and type, and shows                           |
 * | ------------- | ------------------------------------------------------------------------------- |
 * | `"long"`      | that value                                                                      |
 * | `"long text"` | that value in a spelling from `spelling.ts`                                     |
 * | `"=long"`     | the next of the record's literals, which are JSON text; `"="` takes no value    |
 * | `"-date"`     | nothing, not even the key: the value is one that Weir gave the record           |
 */
export const placeholder = {
  spelt: (type: FieldType, spelling: string) => `${type} ${spelling}`,
  literal: (type?: FieldType) => `=${type ?? ''}`,
  hidden: (type: FieldType) => `-${type}`,
};

const PLACEHOLDER = /^([=-]?)(\w*) ?(.*)$/s;

export function readPlaceholder(part: string): { mark: string; type: string; spelling: string } {
  const [, mark, type, spelling] = PLACEHOLDER.exec(part) as RegExpExecArray;
  return { mark, type, spelling };
}

/** The type of the column from which a placeholder takes a value; empty if it takes none. */
export function columnTypeIn(part: string): string {
  return readPlaceholder(part).type;
}

interface ShapeValues {
  /** The next value of a column, as `scalarToJson` gives it. */
  next(path: string, type: FieldType): Json;
  nextLiteral(): Json;
}

export function fillShape(shape: JsonObject, values: ShapeValues, prefix = ''): JsonObject {
  const fill = (part: Json, path: string): Json => {
    if (Array.isArray(part)) return part.map((item) => fill(item, path));
    if (isJsonObject(part)) return fillShape(part, values, `${path}.`);
    if (typeof part !== 'string') return part;
    const { mark, type, spelling } = readPlaceholder(part);
    const value = type ? values.next(path, type as FieldType) : null;
    if (mark === '=') return values.nextLiteral();
    if (!spelling || value === null) return value;
    return spell(spelling, type === 'date' ? Date.parse(String(value)) : (value as Scalar));
  };
  const record = emptyFixedShapeObject();
  for (const [key, part] of Object.entries(shape)) {
    const value = fill(part, prefix + key);
    if (typeof part !== 'string' || !part.startsWith('-')) record[key] = value;
  }
  return record;
}
