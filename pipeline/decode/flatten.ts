import type { Field, Scalar } from '../../storage/fields.ts';
import { placeholder } from '../../storage/records/shape.ts';
import { isSystemName, LITERALS, SHAPE, SYSTEM_PREFIX } from '../../storage/system-fields.ts';
import { emptyObject, isJsonObject, type Json, type JsonObject, printJson } from '../../storage/values/json.ts';
import { fitsLong } from '../../storage/values/long.ts';
import { type RecordFormat, Rejection } from '../formats/format.ts';
import { MAX_DEPTH, MAX_NAME_LENGTH } from '../limits.ts';

/** One value bound for one column. */
export interface Cell extends Field {
  value: Scalar;
}

/** Takes a record apart into the cells from which it can be put together again. */
export function flatten(record: JsonObject, format: RecordFormat): Cell[] | Rejection {
  const cells: Cell[] = [];
  const shape = emptyObject();
  let flat = true;
  for (const key in record) {
    const value = record[key];
    if (isSystemName(key))
      return new Rejection('reserved-field', `${key}: names starting ${SYSTEM_PREFIX} are Weir's own`);
    if (value === null) continue;
    const rule = format.ruleFor(key);
    if (rule) {
      // Rules print what they refuse, and printing recurses.
      if (nestsDeeperThan(MAX_DEPTH, value)) return tooDeep(key);
      const read = rule.read(value);
      if (read instanceof Rejection) return new Rejection(read.reason, `${key}: ${read.detail}`);
      if (read === null) continue;
      cells.push({ name: key, type: rule.type, value: read });
      shape[key] = placeholder(rule.type, false);
    } else {
      const before = cells.length;
      const part = collect(key, value, 1, cells);
      if (part instanceof Rejection) return part;
      shape[key] = part;
      flat &&= typeof part === 'string' && cells.length === before + 1;
    }
  }
  if (!flat) cells.push({ ...SHAPE, value: JSON.stringify(shape) });
  return cells;
}

/** Adds the cells of a value that has no rule, and returns its shape. */
function collect(path: string, value: Json, depth: number, cells: Cell[]): Json | Rejection {
  if (value === null) return null;
  if (path.length > MAX_NAME_LENGTH) {
    return new Rejection('too-long', `${path.slice(0, 60)}…: a field's name can have ${MAX_NAME_LENGTH} characters`);
  }
  if (typeof value !== 'object') return collectScalar(path, value, cells);
  if (depth >= MAX_DEPTH) return tooDeep(path);
  const shape = (isJsonObject(value) ? emptyObject() : []) as JsonObject;
  for (const [key, item] of Object.entries(value)) {
    const part = collect(isJsonObject(value) ? `${path}.${key}` : path, item, depth + 1, cells);
    if (part instanceof Rejection) return part;
    shape[key] = part;
  }
  return shape;
}

function nestsDeeperThan(levels: number, value: Json): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((item) => nestsDeeperThan(levels - 1, item));
}

function tooDeep(path: string): Rejection {
  return new Rejection('too-deep', `${path} is nested more than ${MAX_DEPTH} levels deep`);
}

function collectScalar(name: string, value: string | number | bigint | boolean, cells: Cell[]): string | Rejection {
  const add = (type: Field['type'], stored: Scalar, exact = true) => {
    cells.push({ name, type, value: stored });
    if (!exact) cells.push({ ...LITERALS, value: printJson(value) });
    return placeholder(type, !exact);
  };
  // Half of a surrogate pair is valid JSON, but UTF-8 has no way to write it.
  if (typeof value === 'string') return add('keyword', value, !/\p{Surrogate}/u.test(value));
  if (typeof value === 'boolean') return add('boolean', Number(value));
  if (fitsLong(value)) return add('long', value);
  if (!Number.isFinite(Number(value))) return new Rejection('bad-number', `${name}: the number is too large`);
  return add('double', Number(value), typeof value === 'number');
}
