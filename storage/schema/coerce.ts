import { formatAddress, parseAddress } from '../../values/address.ts';
import { MAX_EPOCH_MILLIS, notationsOf } from '../../values/dates/notation.ts';
import { fitsLongColumn, narrowInteger } from '../../values/long.ts';
import { TimeZone } from '../../values/time-zone.ts';
import type { FieldType, Scalar } from './field.ts';

const NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const DATES = notationsOf('strict_date_optional_time||epoch_millis');

/** The number in a string, with spaces around it or not. An integer keeps every digit. */
export function parseNumber(text: string): number | bigint | undefined {
  const trimmed = text.trim();
  if (!NUMBER.test(trimmed)) return undefined;
  if (trimmed.length > 15 && /^[+-]?\d{1,40}$/.test(trimmed)) return narrowInteger(BigInt(trimmed));
  return Number.isFinite(Number(trimmed)) ? Number(trimmed) : undefined;
}

/**
 * A stored value as Elasticsearch would read it into a field of another type: `"82"` as a number, `"true"` as a
 * boolean. Undefined where it cannot be read so, or not without loss: a fraction is no `long`.
 */
export function coerce(value: Scalar, from: FieldType, to: FieldType): Scalar | undefined {
  if (from === to) return value;
  if (from === 'keyword') return coerceText(String(value), to);
  if (from !== 'long' && from !== 'double') return undefined;
  return coerceNumber(value as number | bigint, to);
}

function coerceText(text: string, to: FieldType): Scalar | undefined {
  switch (to) {
    case 'boolean':
      return text === 'true' || text === 'false' ? Number(text === 'true') : undefined;
    case 'ip': {
      const address = parseAddress(text);
      return address && formatAddress(address);
    }
    case 'date':
      return DATES.reduce<number | undefined>(
        (time, notation) => time ?? notation.parse(text, TimeZone.named('UTC'), false),
        undefined,
      );
    default: {
      const number = parseNumber(text);
      const isTooLong = to === 'long' && typeof number === 'bigint' && !fitsLongColumn(number);
      return number === undefined || isTooLong ? undefined : coerceNumber(number, to);
    }
  }
}

function coerceNumber(number: number | bigint, to: FieldType): Scalar | undefined {
  if (to === 'double') return Number(number);
  if (to === 'date') return Math.abs(Number(number)) <= MAX_EPOCH_MILLIS ? Math.floor(Number(number)) : undefined;
  if (to !== 'long' || !Number.isInteger(Number(number))) return undefined;
  return Number.isSafeInteger(number) ? number : BigInt(number);
}
