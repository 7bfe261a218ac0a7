// goflow2's values in pmacct's spelling. What is not understood passes through, for the field's rule to judge.
import { formatAddress } from '../../../values/address.ts';
import type { Json } from '../../../values/json.ts';
import { formatTime } from '../../../values/time.ts';
import type { Conversion } from '../conversions.ts';

const ETHER_TYPES = new Map<Json, Json>([
  ['IPv4', '800'],
  ['IPv6', '86dd'],
  ['ARP', '806'],
]);

const NANOSECONDS_PER_MILLISECOND = 1_000_000n;

export const etherType: Conversion = (value) =>
  typeof value === 'number' ? value.toString(16) : (ETHER_TYPES.get(value) ?? value);

export const nanoseconds: Conversion = (value) => {
  const digits = typeof value === 'object' ? '' : String(value);
  return /^\d{17,20}$/.test(digits) ? formatTime(Number(BigInt(digits) / NANOSECONDS_PER_MILLISECOND)) : value;
};

/** Version 2 writes `192.0.2.0/24`, or this text for a flow without addresses. Version 1 writes only the length. */
const NO_NETWORK = 'invalid Prefix';

export const networkAddress: Conversion = (value) => {
  if (value === NO_NETWORK || typeof value === 'number') return null;
  return typeof value === 'string' ? value.replace(/\/\d+$/, '') : value;
};

export const networkLength: Conversion = (value) =>
  typeof value === 'string' ? (/\/(\d+)$/.exec(value)?.[1] ?? null) : value;

export const joined: Conversion = (value) =>
  Array.isArray(value) && value.every((item) => typeof item !== 'object') ? value.join('_') : value;

export const communities: Conversion = (value) =>
  joined(
    Array.isArray(value)
      ? value.map((item) => (typeof item === 'number' ? `${item >>> 16}:${item & 0xffff}` : item))
      : value,
  );

export const unlessEmpty: Conversion = (value) => (Array.isArray(value) && value.length === 0 ? null : value);

/** Version 1 writes some addresses as a list of their bytes. */
export const address: Conversion = (value) => {
  if (!Array.isArray(value) || !value.every((byte): byte is number => typeof byte === 'number')) return value;
  if (value.length === 16) return formatAddress(Uint8Array.from(value));
  return value.join('.');
};
