import type { Json, JsonObject } from '../../../values/json.ts';
import type { TimeZone } from '../../../values/time-zone.ts';
import * as logical from '../logical-values.ts';
import { AvroCursor } from './cursor.ts';

/** Takes what the underlying type holds: bytes for `bytes` and `fixed`, and otherwise an integer. */
export type Conversion = (stored: never, zone: TimeZone | undefined) => Json;

const UNITS = { millis: 'milliseconds', micros: 'microseconds', nanos: 'nanoseconds' } as const;
/** Far beyond any real decimal, and few enough that spelling one out costs nothing. */
const MAX_SCALE = 1000;

/**
 * https://avro.apache.org/docs/1.12.0/specification/#logical-types
 * Undefined for a logical type that is unknown or invalid, which the specification says to read as the underlying one.
 */
export function conversionOf(schema: JsonObject): Conversion | undefined {
  const { type, logicalType, size } = schema;
  const [, local, unit] = /^(local-)?timestamp-(millis|micros|nanos)$/.exec(String(logicalType)) ?? [];
  if (unit && type === 'long') {
    return (count: logical.Integer, zone) =>
      logical.timestampValue(count, UNITS[unit as keyof typeof UNITS], local ? zone : undefined);
  }
  switch (`${logicalType} in ${type === 'fixed' && logicalType !== 'decimal' ? `${size} bytes` : type}`) {
    case 'date in int':
      return logical.dateValue;
    case 'time-millis in int':
      return (count: logical.Integer) => logical.timeOfDayValue(count, 'milliseconds');
    case 'time-micros in long':
      return (count: logical.Integer) => logical.timeOfDayValue(count, 'microseconds');
    case 'decimal in bytes':
    case 'decimal in fixed':
      return decimalConversion(schema);
    case 'big-decimal in bytes':
      return bigDecimal;
    case 'uuid in 16 bytes':
      return logical.uuidValue;
    case 'duration in 12 bytes':
      return logical.intervalValue;
    default:
      return undefined;
  }
}

function decimalConversion({ precision, scale = 0, type, size }: JsonObject): Conversion | undefined {
  if (typeof precision !== 'number' || typeof scale !== 'number' || !Number.isInteger(scale)) return undefined;
  const maxPrecision = type === 'fixed' ? Math.floor((8 * Number(size) - 1) * Math.log10(2)) : Infinity;
  if (precision < 1 || precision > maxPrecision || scale < 0 || scale > Math.min(precision, MAX_SCALE))
    return undefined;
  return (bytes: Buffer) => logical.decimalValue(logical.signedInteger(bytes), scale);
}

/** Its bytes are the unscaled integer and then the scale, each as Avro writes it. */
function bigDecimal(bytes: Buffer): Json {
  const cursor = new AvroCursor(bytes);
  const [unscaled, scale] = [logical.signedInteger(cursor.bytes()), Number(cursor.long())];
  return Math.abs(scale) > MAX_SCALE ? `${unscaled}e${-scale}` : logical.decimalValue(unscaled, scale);
}
