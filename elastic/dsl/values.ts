import { type Field, prefixLengthOf, shownName } from '../../storage/schema/index.ts';
import { formatAddress, parseAddress, parseNetwork } from '../../values/address.ts';
import type { WeirError } from '../../values/errors.ts';
import { type Literal, looksNumeric } from '../../values/options.ts';
import { queryError } from '../context.ts';

export function toDouble(field: Field, value: Literal): number {
  if (!looksNumeric(value)) throw mismatch(field, value, 'a number');
  return Number(value);
}

/** The integers at or around a number. Digits are read exactly, even where a double would round them. */
export function toIntegers(field: Field, value: Literal): { floor: bigint; ceiling: bigint } {
  const rounded = toDouble(field, value);
  const digits = /^([+-]?\d+)(?:\.(\d*))?$/.exec(String(value).trim());
  if (!digits) return { floor: BigInt(Math.floor(rounded)), ceiling: BigInt(Math.ceil(rounded)) };
  const whole = BigInt(digits[1]);
  if (!/[1-9]/.test(digits[2] ?? '')) return { floor: whole, ceiling: whole };
  return rounded < 0 ? { floor: whole - 1n, ceiling: whole } : { floor: whole, ceiling: whole + 1n };
}

export function toBoolean(field: Field, value: Literal): number {
  const text = String(value);
  if (text !== 'true' && text !== 'false') throw mismatch(field, value, 'true or false');
  return text === 'true' ? 1 : 0;
}

/** In a field of prefixes, an address or a network stands for the first address of the prefix that it starts in. */
export function toAddress(field: Field, value: Literal): string {
  const lengthOf = prefixLengthOf(field);
  if (lengthOf && String(value).includes('/')) return toAddress(field, toNetwork(field, value).first);
  const address = parseAddress(String(value));
  if (!address) throw mismatch(field, value, 'an IP address');
  const text = formatAddress(address);
  return lengthOf ? toNetwork(field, `${text}/${lengthOf(text)}`).first : text;
}

export function toNetwork(field: Field, value: Literal): { first: string; last: string } {
  const network = parseNetwork(String(value));
  if (!network) throw mismatch(field, value, 'a network such as 10.0.0.0/8');
  const [address, length] = String(value).split('/');
  const longest = prefixLengthOf(field)?.(address) ?? Infinity;
  if (Number(length) > longest) throw mismatch(field, value, `a network of at most ${longest} bits`);
  return { first: formatAddress(network.first), last: formatAddress(network.last) };
}

function mismatch({ name, type }: Field, value: Literal, expected: string): WeirError {
  return queryError(`[${value}] is not ${expected}, as the ${type} field [${shownName(name)}] needs`);
}
