import { parseAddress } from '../../values/address.ts';
import { type Json, printJson } from '../../values/json.ts';
import { fitsLong, narrowInteger } from '../../values/long.ts';

/** Undefined if the text is no such value. */
type TextConversion = (text: string) => Json | undefined;

const toLong: TextConversion = (text) =>
  /^[+-]?\d{1,19}$/.test(text) && fitsLong(BigInt(text)) ? narrowInteger(BigInt(text)) : undefined;
const toDouble: TextConversion = (text) =>
  /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text)) ? Number(text) : undefined;
const toBoolean: TextConversion = (text) => (/^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : undefined);

const CONVERSIONS = {
  integer: (text) => (Number(text) === (Number(text) | 0) ? toLong(text) : undefined),
  long: toLong,
  float: toDouble,
  double: toDouble,
  boolean: toBoolean,
  ip: (text) => parseAddress(text) && text,
  string: (text) => text,
  auto: (text) => toBoolean(text) ?? toLong(text) ?? toDouble(text) ?? text,
} satisfies Record<string, TextConversion>;

export type ConversionType = keyof typeof CONVERSIONS;
export const CONVERSION_TYPES = Object.keys(CONVERSIONS) as ConversionType[];

export function convert(value: Json, type: ConversionType): Json | undefined {
  if (type === 'auto' && typeof value !== 'string') return value;
  return CONVERSIONS[type](typeof value === 'object' ? printJson(value) : String(value));
}
