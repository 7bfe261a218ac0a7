// Parquet, Arrow and Avro have types that JSON lacks. These say how each is spelt in a record, the same for all three.
import { isUtf8 } from 'node:buffer';
import { emptyObject, type Json, parseJson, printJson } from '../../values/json.ts';
import { narrowInteger } from '../../values/long.ts';
import { DAY } from '../../values/time.ts';
import type { TimeZone } from '../../values/time-zone.ts';
import { asBuffer } from './text.ts';

export type Integer = number | bigint;

/** How many digits of a second a unit of time has. */
const UNIT_DIGITS = { seconds: 0, milliseconds: 3, microseconds: 6, nanoseconds: 9 };
export type TimeUnit = keyof typeof UNIT_DIGITS;

/** What a `Date` can hold, less a day for any zone. Writers use the largest integers for "infinity". */
const MAX_TIME = 8.64e15 - DAY;
const NANOSECONDS_IN_MILLISECOND = 1_000_000n;

/** An instant as ISO text in UTC. With a `zone`, the count is a local time in that zone. */
export function timestampValue(count: Integer, unit: TimeUnit, zone?: TimeZone): string {
  const [clock, finerDigits] = inMilliseconds(count, unit);
  if (Math.abs(clock) > MAX_TIME) return `${count} ${unit} from 1970`;
  return `${new Date(zone ? zone.toUtc(clock) : clock).toISOString().slice(0, -1)}${finerDigits}Z`;
}

/** A date belongs to no zone, and is stored as its midnight in UTC. */
export function dateValue(days: Integer): string {
  return timestampValue(BigInt(days) * BigInt(DAY), 'milliseconds');
}

export function timeOfDayValue(count: Integer, unit: TimeUnit): string {
  const [time, finerDigits] = inMilliseconds(count, unit);
  if (time < 0 || time > DAY) return `${count} ${unit} from midnight`;
  return time === DAY ? `24:00:00.000${finerDigits}` : new Date(time).toISOString().slice(11, -1) + finerDigits;
}

/** Whole milliseconds, rounded down, and the three or six finer digits unless they are zeros. */
function inMilliseconds(count: Integer, unit: TimeUnit): [milliseconds: number, finerDigits: string] {
  if (unit === 'milliseconds') return [Number(count), ''];
  const nanoseconds = BigInt(count) * 10n ** BigInt(UNIT_DIGITS.nanoseconds - UNIT_DIGITS[unit]);
  const rest = ((nanoseconds % NANOSECONDS_IN_MILLISECOND) + NANOSECONDS_IN_MILLISECOND) % NANOSECONDS_IN_MILLISECOND;
  const finerDigits = rest === 0n ? '' : String(rest).padStart(6, '0').replace(/000$/, '');
  return [Number((nanoseconds - rest) / NANOSECONDS_IN_MILLISECOND), finerDigits];
}

/** Months, days and the rest do not convert into each other. Parquet and Avro write them as three unsigned integers. */
export function intervalValue(bytes: Uint8Array): Json {
  const [months, days, milliseconds] = [0, 4, 8].map((at) => asBuffer(bytes).readUInt32LE(at));
  return { months, days, milliseconds };
}

/** A decimal as a number if that is exact, and otherwise as text. */
export function decimalValue(unscaled: bigint, scale: number): Json {
  if (scale <= 0) return narrowInteger(unscaled * 10n ** BigInt(-scale));
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  const whole = (unscaled < 0n ? '-' : '') + digits.slice(0, -scale);
  const fraction = digits.slice(-scale).replace(/0+$/, '');
  if (fraction === '') return narrowInteger(BigInt(whole));
  const text = `${whole}.${fraction}`;
  const significantDigits = (number: string) => number.replace(/e.*|[-.]/g, '').replace(/^0+/, '');
  return significantDigits(String(Number(text))) === significantDigits(text) ? Number(text) : text;
}

/** Two's complement, most significant byte first. */
export function signedInteger(bytes: Uint8Array): bigint {
  return BigInt.asIntN(8 * bytes.length, BigInt(`0x0${asBuffer(bytes).toString('hex')}`));
}

/** NaN is how data frames write a missing number. */
export function floatValue(number: number): Json {
  if (Number.isFinite(number)) return number;
  return Number.isNaN(number) ? null : String(number);
}

export function binaryValue(bytes: Uint8Array): string {
  return asBuffer(bytes).toString('base64');
}

/** ClickHouse, for one, calls any bytes a string. Those that are not UTF-8 are kept as binary values are. */
export function textValue(bytes: Uint8Array): string {
  return isUtf8(bytes) ? asBuffer(bytes).toString() : binaryValue(bytes);
}

export function uuidValue(bytes: Uint8Array): string {
  return asBuffer(bytes)
    .toString('hex')
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** Text that is said to be JSON stays text if it is not. */
export function jsonValue(text: string): Json {
  try {
    return parseJson(text);
  } catch {
    return text;
  }
}

/** A struct or a map. Keys that are not text become their JSON, and of two equal keys the last counts. */
export function objectValue(entries: [key: Json, value: Json][]): Json {
  const object = emptyObject();
  for (const [key, value] of entries) object[typeof key === 'string' ? key : printJson(key)] = value;
  return object;
}
