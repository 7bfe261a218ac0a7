import { parseAddress } from '../../values/address.ts';
import { type Json, printJson } from '../../values/json.ts';
import { fitsLong, narrowInteger } from '../../values/long.ts';
import { protocolName } from '../../values/protocols.ts';
import { type FieldRule, Rejection, type RejectReason } from './format.ts';

const MAX_QUOTED_LENGTH = 60;

export function rejectValue(reason: RejectReason, value: Json, problem: string): Rejection {
  const text = printJson(value);
  const quoted = text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}…` : text;
  return new Rejection(reason, `${quoted} ${problem}`);
}

/** A 64-bit integer, written as a number or in a string. */
export const INTEGER: FieldRule = {
  type: 'long',
  read(value) {
    if (value === '') return null;
    const integer = typeof value === 'string' && /^-?\d{1,40}$/.test(value) ? narrowInteger(BigInt(value)) : value;
    if (typeof integer !== 'bigint' && !(typeof integer === 'number' && Number.isInteger(integer))) {
      return rejectValue('bad-number', value, `is not a whole number${spreadsheetHint(value)}`);
    }
    return fitsLong(integer) ? integer : rejectValue('bad-number', value, 'is not an exact integer of at most 63 bits');
  },
};

function spreadsheetHint(value: Json): string {
  if (typeof value !== 'string') return '';
  const remedy = 'use the original file, or open it with this column as text';
  if (/^\d([.,]\d+)?E\+\d+$/i.test(value)) return `: a spreadsheet has rounded it; ${remedy}`;
  return /^\d{1,3}([.,'\s]\d{3})+$/.test(value) ? `: its separators could be decimal marks; ${remedy}` : '';
}

export const COUNTER: FieldRule = {
  type: 'long',
  read(value) {
    const count = INTEGER.read(value);
    const negative = (typeof count === 'number' || typeof count === 'bigint') && count < 0;
    return negative ? rejectValue('bad-number', value, 'is negative, as a counter is after it overflows') : count;
  },
};

export const DECIMAL: FieldRule = {
  type: 'double',
  read(value) {
    if (value === '') return null;
    const numeric = typeof value === 'string' ? /^-?\d+(\.\d+)?$/.test(value) : typeof value === 'number';
    return numeric && Number.isFinite(Number(value))
      ? Number(value)
      : rejectValue('bad-number', value, 'is not a number');
  },
};

export function readAddress(value: Json): string | Rejection {
  if (typeof value === 'string' && parseAddress(value)) return value;
  return rejectValue('bad-address', value, 'is not an IP address');
}

export const ADDRESS: FieldRule = { type: 'ip', read: (value) => (value === '' ? null : readAddress(value)) };
export const ADDRESSES: FieldRule = { ...ADDRESS, repeats: true };

/** Ports are compared as doubles, which would round one beyond 2^53. */
export const PORT: FieldRule = {
  type: 'long',
  read(value) {
    const port = INTEGER.read(value);
    return typeof port === 'bigint' ? rejectValue('bad-number', value, 'is not a port') : port;
  },
};

/** An IP protocol, by number or by any of its names. An unknown name is kept, in lower case. */
export const PROTOCOL: FieldRule = {
  type: 'keyword',
  read(value) {
    if (value === '') return null;
    if (typeof value !== 'string' && typeof value !== 'number')
      return rejectValue('bad-value', value, 'is not a protocol');
    return protocolName(String(value)) ?? String(value).toLowerCase();
  },
};
