import type { ParquetParsers, SchemaElement, SchemaTree } from 'hyparquet';
import type { Json } from '../../../values/json.ts';
import type { TimeZone } from '../../../values/time-zone.ts';
import * as logical from '../logical-values.ts';

/** Takes a value as hyparquet has assembled it. */
type Convert = (value: unknown) => Json;

const UNITS = { MILLIS: 'milliseconds', MICROS: 'microseconds', NANOS: 'nanoseconds' } as const;

/** For the types that hyparquet still converts: strings, older timestamps and the insides of variants. */
export const PARSERS: Partial<ParquetParsers> = {
  stringFromBytes: (bytes) => bytes && logical.textValue(bytes),
  dateFromDays: logical.dateValue,
  timestampFromMilliseconds: (count) => logical.timestampValue(count, 'milliseconds'),
  timestampFromMicroseconds: (count) => logical.timestampValue(count, 'microseconds'),
  timestampFromNanoseconds: (count) => logical.timestampValue(count, 'nanoseconds'),
};

/**
 * Makes JSON of a file's values: https://github.com/apache/parquet-format/blob/master/LogicalTypes.md
 * hyparquet rounds decimals, takes every time for UTC, refuses intervals and spoils map keys that are not text. Such
 * types are taken out of the schema that it reads by, so that it hands over what they are stored in.
 */
export class ParquetConverter {
  /** The columns of bytes that the schema says nothing more about. */
  readonly untyped: SchemaTree[] = [];
  readonly #zone: TimeZone;
  readonly #isText: (column: SchemaTree) => boolean;

  constructor(zone: TimeZone, isText: (column: SchemaTree) => boolean) {
    this.#zone = zone;
    this.#isText = isText;
  }

  converterFor(node: SchemaTree): Convert {
    const convert = this.#single(node);
    return node.element.repetition_type === 'REPEATED' ? eachOf(convert) : convert;
  }

  #single(node: SchemaTree): Convert {
    const convert = node.children.length > 0 ? this.#group(node) : this.#leaf(node);
    return (value) => (value === null || value === undefined ? null : convert(value));
  }

  #group({ element, children }: SchemaTree): Convert {
    const kind = element.logical_type?.type ?? element.converted_type;
    if (kind === 'VARIANT') return untypedValue;
    const [first] = children;
    const holdsItems = children.length === 1 && first.element.repetition_type === 'REPEATED';
    if (kind === 'LIST' && holdsItems && first.children.length <= 1) {
      element.converted_type = 'LIST';
      return eachOf(first.children.length === 1 ? this.converterFor(first.children[0]) : this.#single(first));
    }
    forgetType(element);
    const members = children.map((child) => ({ name: child.element.name, convert: this.converterFor(child) }));
    const entriesOf = (value: unknown) =>
      members.map(({ name, convert }): [Json, Json] => [name, convert((value as Record<string, unknown>)[name])]);
    if (kind === 'LIST' && holdsItems) return (value) => entriesOf(value)[0][1];
    if (!holdsItems || (kind !== 'MAP' && kind !== 'MAP_KEY_VALUE'))
      return (value) => logical.objectValue(entriesOf(value));
    const [key, item] = first.children.map((child) => child.element.name);
    return (value) => {
      const pairs = entriesOf(value)[0][1] as Record<string, Json>[];
      return logical.objectValue(pairs.map((pair) => [pair[key], pair[item] ?? null]));
    };
  }

  #leaf(node: SchemaTree): Convert {
    const { element } = node;
    if (element.type === 'BYTE_ARRAY' && !element.logical_type && !element.converted_type) {
      this.untyped.push(node);
      return (bytes) => (this.#isText(node) ? logical.textValue : logical.binaryValue)(bytes as Uint8Array);
    }
    const own = this.#ownConversion(element);
    if (own) forgetType(element);
    return own ?? untypedValue;
  }

  #ownConversion({ logical_type: type, converted_type: older, scale = 0 }: SchemaElement): Convert | undefined {
    if (type?.type === 'TIMESTAMP') {
      const zone = type.isAdjustedToUTC ? undefined : this.#zone;
      return (count) => logical.timestampValue(count as bigint, UNITS[type.unit], zone);
    }
    if (type?.type === 'TIME') return (count) => logical.timeOfDayValue(count as bigint, UNITS[type.unit]);
    switch (older ?? type?.type) {
      case 'DECIMAL': {
        const digits = type?.type === 'DECIMAL' ? type.scale : scale;
        const unscaled = (value: unknown) =>
          value instanceof Uint8Array ? logical.signedInteger(value) : BigInt(value as logical.Integer);
        return (value) => logical.decimalValue(unscaled(value), digits);
      }
      case 'DATE':
        return (days) => logical.dateValue(days as number);
      case 'TIME_MILLIS':
        return (count) => logical.timeOfDayValue(count as number, 'milliseconds');
      case 'TIME_MICROS':
        return (count) => logical.timeOfDayValue(count as bigint, 'microseconds');
      case 'INTERVAL':
        return (bytes) => logical.intervalValue(bytes as Uint8Array);
      case 'ENUM':
        return (bytes) => logical.textValue(bytes as Uint8Array);
      case 'JSON':
        return (bytes) => logical.jsonValue(logical.textValue(bytes as Uint8Array));
      case 'BSON':
        return untypedValue;
      default:
        return undefined;
    }
  }
}

export function forgetType(element: SchemaElement): void {
  Object.assign(element, { converted_type: undefined, logical_type: undefined });
}

function eachOf(convert: Convert): Convert {
  return (items) => Array.from((items ?? []) as ArrayLike<unknown>, (item) => convert(item));
}

/** Converts a value that needs no schema to be understood. */
function untypedValue(value: unknown): Json {
  if (typeof value === 'number') return logical.floatValue(value);
  if (typeof value !== 'object' || value === null) return (value ?? null) as Json;
  if (value instanceof Uint8Array) return logical.binaryValue(value);
  if (Array.isArray(value)) return value.map(untypedValue);
  return logical.objectValue(Object.entries(value).map(([key, member]) => [key, untypedValue(member)]));
}
