import { protocolName } from './protocols.ts';

/** The kinds of keyword that have several spellings for one value. */
export type Normalizer = 'protocol' | 'mac' | 'etype' | 'country';

/** EtherTypes by name and in decimal, as goflow2 writes them, each with pmacct's hexadecimal, which is stored. */
const ETHER_TYPES = new Map([
  ...['ipv4', '2048'].map((name) => [name, '800'] as const),
  ...['arp', '2054'].map((name) => [name, '806'] as const),
  ...['ipv6', '34525'].map((name) => [name, '86dd'] as const),
]);

const MAC = /^(?:[\da-f]{2}(?:[:-][\da-f]{2}){5}|[\da-f]{4}(?:\.[\da-f]{4}){2}|[\da-f]{12})$/;

/** The one spelling under which a value is searched and grouped. Undefined for a text that is not of this kind. */
export function normalize(normalizer: Normalizer, text: string): string | undefined {
  const lower = text.toLowerCase();
  switch (normalizer) {
    case 'protocol':
      return protocolName(text);
    case 'mac':
      return MAC.test(lower) ? lower.match(/[\da-f]{2}/g)?.join(':') : undefined;
    case 'etype':
      return ETHER_TYPES.get(lower) ?? /^(?:0x)?0*([\da-f]{1,4})$/.exec(lower)?.[1];
    case 'country':
      return /^[a-z]{2}$/.test(lower) ? text.toUpperCase() : undefined;
  }
}
