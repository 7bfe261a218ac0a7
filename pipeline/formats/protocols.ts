import { protocolName } from '../../values/protocols.ts';
import type { FieldRule } from './format.ts';
import { reject } from './rules.ts';

/** A number or any name of a protocol. A word that the table lacks is kept, in lower case. */
export const PROTOCOL: FieldRule = {
  type: 'keyword',
  read(value) {
    if (value === '') return null;
    if (typeof value !== 'string' && typeof value !== 'number') return reject('bad-value', value, 'is not a protocol');
    return protocolName(String(value)) ?? String(value).toLowerCase();
  },
};
