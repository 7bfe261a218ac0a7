import { placeholder, spell, TEXT_SPELLING } from '../../storage/records/index.ts';
import {
  type Field,
  type FieldType,
  ID,
  isSystemName,
  LITERALS,
  type Scalar,
  SHAPE,
  SYSTEM_PREFIX,
  scalarToJson,
  TIME,
} from '../../storage/schema/index.ts';
import { formatAddress, parseAddress } from '../../values/address.ts';
import { emptyObject, type Json, type JsonObject, nestsDeeperThan, printJson } from '../../values/json.ts';
import { fitsLongColumn, narrowInteger } from '../../values/long.ts';
import { type FieldRule, type JsonScalar, type RecordFormat, Rejection } from '../formats/format.ts';
import { MAX_DEPTH, MAX_ID_BYTES, MAX_NAME_LENGTH } from '../limits.ts';

/** One value of a record, with the column that it goes to. */
export interface Cell extends Field {
  value: Scalar;
}

/** What stands for a value in the record's shape (`storage/records/shape.ts`). Undefined leaves the value out. */
type ShapePart = Json | undefined;

/** Half of a surrogate pair is valid JSON, but UTF-8 has no way to write it. */
const LONE_SURROGATE = /\p{Surrogate}/u;

/** Takes one record apart into the cells from which it can be put together again. */
export class Flattener {
  readonly #format: RecordFormat;
  readonly #cells: Cell[] = [];
  #needsShape: boolean;

  constructor(format: RecordFormat) {
    this.#format = format;
    this.#needsShape = format.verbatim;
  }

  flatten(record: JsonObject): Cell[] | Rejection {
    const { verbatim } = this.#format;
    const shape = emptyObject();
    for (const key in record) {
      if (isSystemName(key)) {
        return new Rejection('reserved-field', `${key}: names starting ${SYSTEM_PREFIX} are Weir's own`);
      }
      if (record[key] === null && !verbatim) continue;
      const part = this.#member(key, record[key], 1);
      if (part instanceof Rejection) return part;
      if (part !== undefined) shape[key] = part;
    }
    if (verbatim) shape[TIME.name] ??= placeholder.hidden(TIME.type);
    if (this.#needsShape) this.#cells.push({ ...SHAPE, value: JSON.stringify(shape) });
    return this.#cells;
  }

  #member(path: string, value: Json, depth: number): ShapePart | Rejection {
    const format = this.#format;
    const rule = format.ruleFor(path);
    if (format.drops?.(path)) return rule && this.#dropped(path, value, rule);
    if (path.length > MAX_NAME_LENGTH) {
      return new Rejection('too-long', `${path.slice(0, 60)}…: a field's name can have ${MAX_NAME_LENGTH} characters`);
    }
    const refused = path === format.idField ? this.#id(path, value) : undefined;
    if (refused) return refused;
    if (path === TIME.name && (!rule || value === null)) return this.#unparsedTimestamp(value);
    return this.#value(path, value, depth, rule);
  }

  #value(path: string, value: Json, depth: number, rule: FieldRule | undefined): ShapePart | Rejection {
    if (value === null) return rule?.readsNull ? this.#byRule(path, value, rule) : null;
    if (typeof value !== 'object') {
      const chosen = rule ?? this.#format.detectRule?.(path, value);
      return chosen ? this.#byRule(path, value, chosen) : this.#byJsonType(path, value);
    }
    if (rule && !(Array.isArray(value) ? rule.repeats : rule.descends)) return this.#byRule(path, value, rule);
    if (depth >= MAX_DEPTH) return tooDeep(path);
    this.#needsShape = true;
    return Array.isArray(value) ? this.#array(path, value, depth + 1, rule) : this.#object(path, value, depth + 1);
  }

  #array(path: string, items: Json[], depth: number, rule: FieldRule | undefined): ShapePart | Rejection {
    const shape: Json[] = [];
    for (const item of items) {
      const part = this.#value(path, item, depth, rule);
      if (part instanceof Rejection) return part;
      if (part !== undefined) shape.push(part);
    }
    return shape;
  }

  #object(path: string, object: JsonObject, depth: number): ShapePart | Rejection {
    const shape = emptyObject();
    for (const key in object) {
      const part = this.#member(`${path}.${key}`, object[key], depth);
      if (part instanceof Rejection) return part;
      if (part !== undefined) shape[key] = part;
    }
    return shape;
  }

  #byRule(path: string, value: Json, rule: FieldRule): ShapePart | Rejection {
    const stored = readBy(rule, path, value);
    if (stored instanceof Rejection) return stored;
    const verbatim = rule.verbatim || this.#format.verbatim;
    if (stored === null) return verbatim ? this.#literal(value, path === TIME.name ? TIME.type : undefined) : undefined;
    this.#cells.push({ name: path, type: rule.type, value: stored });
    if (!verbatim || rule.masked) return rule.type;
    const isCanonical = scalarToJson(rule.type, stored) === value && roundTrips(rule.type, stored);
    return isCanonical ? rule.type : this.#spelt(value, rule.type, stored, rule.spellingOf?.(value, stored));
  }

  #byJsonType(path: string, value: JsonScalar): ShapePart | Rejection {
    const number = typeof value === 'string' && this.#format.isMetric?.(path) ? numberIn(value) : undefined;
    const scalar = number ?? value;
    const [type, stored] = columnValueOf(scalar);
    if (type === 'double' && !Number.isFinite(stored))
      return new Rejection('bad-number', `${path}: the number is too large`);
    this.#cells.push({ name: path, type, value: stored });
    if (number !== undefined && this.#format.verbatim) return this.#spelt(value, type, stored, TEXT_SPELLING);
    const isExact =
      typeof scalar === 'string' ? !LONE_SURROGATE.test(scalar) : typeof scalar !== 'bigint' || type === 'long';
    return isExact ? type : this.#literal(value, type);
  }

  /** A dropped field gets a column until enrichment ends, because lookups and derived fields may need it. */
  #dropped(path: string, value: Json, rule: FieldRule): undefined {
    const stored = readBy(rule, path, value);
    if (stored !== null && !(stored instanceof Rejection))
      this.#cells.push({ name: path, type: rule.type, value: stored });
  }

  /** An `@timestamp` that is not the record's time is kept as a literal, because its column holds that time. */
  #unparsedTimestamp(value: Json): ShapePart | Rejection {
    if (typeof value !== 'object' || value === null) return this.#literal(value, TIME.type);
    return new Rejection('bad-time', `${TIME.name}: an object or an array is not a time`);
  }

  #id(path: string, value: Json): Rejection | undefined {
    const id = typeof value === 'object' || typeof value === 'boolean' ? '' : String(value);
    if (id === '' || LONE_SURROGATE.test(id) || Buffer.byteLength(id) > MAX_ID_BYTES) {
      return new Rejection('bad-id', `${path}: an id is a number or a string of 1 to ${MAX_ID_BYTES} bytes`);
    }
    this.#cells.push({ ...ID, value: id });
    return undefined;
  }

  #spelt(value: Json, type: FieldType, stored: Scalar, spelling: string | undefined): string {
    this.#needsShape = true;
    return spelling && spell(spelling, stored) === value
      ? placeholder.spelt(type, spelling)
      : this.#literal(value, type);
  }

  #literal(value: Json, type: FieldType | undefined): string {
    this.#needsShape = true;
    this.#cells.push({ ...LITERALS, value: printJson(value) });
    return placeholder.literal(type);
  }
}

function readBy(rule: FieldRule, path: string, value: Json): Scalar | null | Rejection {
  // Rules print what they refuse, and printing recurses.
  if (nestsDeeperThan(MAX_DEPTH, value)) return tooDeep(path);
  const stored = rule.read(value);
  return stored instanceof Rejection
    ? new Rejection(stored.reason, `${path}: ${stored.detail}`, { path, value })
    : stored;
}

function roundTrips(type: FieldType, stored: Scalar): boolean {
  if (type === 'ip') return isCanonicalAddress(String(stored));
  return type !== 'keyword' || !LONE_SURROGATE.test(String(stored));
}

/** An address is stored in its canonical spelling. IPv4 has no other. */
function isCanonicalAddress(text: string): boolean {
  if (!text.includes(':')) return true;
  const address = parseAddress(text);
  return address !== undefined && formatAddress(address) === text;
}

function columnValueOf(value: JsonScalar): [FieldType, Scalar] {
  if (typeof value === 'string') return ['keyword', value];
  if (typeof value === 'boolean') return ['boolean', Number(value)];
  return fitsLongColumn(value) ? ['long', value] : ['double', Number(value)];
}

function numberIn(text: string): number | bigint | undefined {
  if (/^-?\d{1,40}$/.test(text)) return narrowInteger(BigInt(text));
  return /^-?\d{1,40}\.\d+$/.test(text) ? Number(text) : undefined;
}

function tooDeep(path: string): Rejection {
  return new Rejection('too-deep', `${path} is nested more than ${MAX_DEPTH} levels deep`);
}
