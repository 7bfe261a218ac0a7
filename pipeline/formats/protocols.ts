import type { FieldRule } from './format.ts';
import { reject } from './rules.ts';

/** IP protocols under the names that pmacct prints. Those without one stay numbers. */
// biome-ignore format: a table
const NAMES: Readonly<Record<number, string>> = {
  1: 'icmp', 2: 'igmp', 3: 'ggp', 4: 'ipencap', 6: 'tcp', 8: 'egp', 9: 'igp', 17: 'udp', 18: 'mux', 41: 'ipv6',
  43: 'ipv6-route', 44: 'ipv6-frag', 46: 'rsvp', 47: 'gre', 50: 'esp', 51: 'ah', 55: 'mobile', 56: 'tlsp',
  58: 'ipv6-icmp', 59: 'ipv6-nonxt', 60: 'ipv6-opts', 80: 'iso-ip', 83: 'vines', 88: 'eigrp', 89: 'ospf', 91: 'larp',
  93: 'ax.25', 94: 'ipip', 98: 'encap', 102: 'pnni', 103: 'pim', 108: 'ipcomp', 111: 'ipx-in-ip', 112: 'vrrp',
  115: 'l2tp', 124: 'isis', 132: 'sctp', 133: 'fc', 143: 'ethernet',
};

/** `6`, `"6"` and `"TCP"` are all `"tcp"`, so that one protocol is one group. */
export const PROTOCOL: FieldRule = {
  type: 'keyword',
  read(value) {
    if (value === '') return null;
    if (typeof value !== 'string' && typeof value !== 'number') return reject('bad-value', value, 'is not a protocol');
    const name = String(value).toLowerCase();
    return /^\d+$/.test(name) ? (NAMES[Number(name)] ?? name) : name;
  },
};
