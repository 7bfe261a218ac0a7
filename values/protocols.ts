/**
 * IP protocols by IANA's number. The first spelling is the one that is stored: pmacct's name where it has one, and
 * otherwise IANA's keyword. The others are those of goflow2, nfdump, Zeek and /etc/protocols. 0 stays a number,
 * because collectors write it for "not known" far more often than for IPv6's hop-by-hop options.
 */
// biome-ignore format: a table
const SPELLINGS: Readonly<Record<number, string>> = {
  0: '0|hopopt|ip', 1: 'icmp|icmpv4', 2: 'igmp', 3: 'ggp', 4: 'ipencap|ipv4|ip-encap|ip-in-ip', 5: 'st', 6: 'tcp',
  7: 'cbt', 8: 'egp', 9: 'igp', 10: 'bbn-rcc-mon', 11: 'nvp-ii', 12: 'pup', 13: 'argus', 14: 'emcon', 15: 'xnet',
  16: 'chaos', 17: 'udp', 18: 'mux', 19: 'dcn-meas', 20: 'hmp', 21: 'prm', 22: 'xns-idp', 23: 'trunk-1',
  24: 'trunk-2', 25: 'leaf-1', 26: 'leaf-2', 27: 'rdp', 28: 'irtp', 29: 'iso-tp4', 30: 'netblt', 31: 'mfe-nsp',
  32: 'merit-inp', 33: 'dccp', 34: '3pc', 35: 'idpr', 36: 'xtp', 37: 'ddp', 38: 'idpr-cmtp', 39: 'tp++', 40: 'il',
  41: 'ipv6', 42: 'sdrp', 43: 'ipv6-route', 44: 'ipv6-frag', 45: 'idrp', 46: 'rsvp', 47: 'gre', 48: 'dsr', 49: 'bna',
  50: 'esp|ipsec-esp', 51: 'ah|ipsec-ah', 52: 'i-nlsp', 53: 'swipe', 54: 'narp', 55: 'mobile|min-ipv4', 56: 'tlsp',
  57: 'skip', 58: 'ipv6-icmp|icmpv6|icmp6', 59: 'ipv6-nonxt', 60: 'ipv6-opts', 61: '61|any-host-internal-protocol',
  62: 'cftp', 63: '63|any-local-network', 64: 'sat-expak', 65: 'kryptolan', 66: 'rvd', 67: 'ippc',
  68: '68|any-distributed-file-system', 69: 'sat-mon', 70: 'visa', 71: 'ipcv', 72: 'cpnx', 73: 'cphb|rspf', 74: 'wsn',
  75: 'pvp', 76: 'br-sat-mon', 77: 'sun-nd', 78: 'wb-mon', 79: 'wb-expak', 80: 'iso-ip', 81: 'vmtp',
  82: 'secure-vmtp', 83: 'vines', 84: 'iptm|ttp', 85: 'nsfnet-igp', 86: 'dgp', 87: 'tcf', 88: 'eigrp',
  89: 'ospf|ospfigp', 90: 'sprite-rpc', 91: 'larp', 92: 'mtp', 93: 'ax.25', 94: 'ipip', 95: 'micp', 96: 'scc-sp',
  97: 'etherip', 98: 'encap', 99: '99|any-private-encryption-scheme', 100: 'gmtp', 101: 'ifmp', 102: 'pnni',
  103: 'pim', 104: 'aris', 105: 'scps', 106: 'qnx', 107: 'a/n', 108: 'ipcomp', 109: 'snp', 110: 'compaq-peer',
  111: 'ipx-in-ip', 112: 'vrrp', 113: 'pgm', 114: '114|any-0-hop-protocol', 115: 'l2tp', 116: 'ddx', 117: 'iatp',
  118: 'stp', 119: 'srp', 120: 'uti', 121: 'smp', 122: 'sm', 123: 'ptp', 124: 'isis|isis over ipv4', 125: 'fire',
  126: 'crtp', 127: 'crudp', 128: 'sscopmce', 129: 'iplt', 130: 'sps', 131: 'pipe', 132: 'sctp', 133: 'fc',
  134: 'rsvp-e2e-ignore', 135: 'mobility-header|mobility header', 136: 'udplite|udp-lite', 137: 'mpls-in-ip',
  138: 'manet', 139: 'hip', 140: 'shim6', 141: 'wesp', 142: 'rohc', 143: 'ethernet', 144: 'aggfrag', 145: 'nsh',
  255: '255|reserved',
};

const spellingsByNumber = Array.from({ length: 256 }, (_, number) => (SPELLINGS[number] ?? `${number}`).split('|'));

/** The stored name of each protocol, by its number. */
export const PROTOCOL_NAMES: readonly string[] = spellingsByNumber.map(([name]) => name);

const NUMBERS = new Map(spellingsByNumber.flatMap((spellings, number) => spellings.map((each) => [each, number])));

/** The number of a protocol that is given by number, or by any of its names in any case. */
export function protocolNumber(text: string): number | undefined {
  if (!/^\d+$/.test(text)) return NUMBERS.get(text.toLowerCase());
  return Number(text) < PROTOCOL_NAMES.length ? Number(text) : undefined;
}

/** `6`, `TCP` and `tcp` are all `tcp`, so that one protocol is one group. Undefined for an unknown protocol. */
export function protocolName(text: string): string | undefined {
  const number = protocolNumber(text);
  return number === undefined ? undefined : PROTOCOL_NAMES[number];
}

export const TCP_FLAGS: readonly string[] = ['FIN', 'SYN', 'RST', 'PSH', 'ACK', 'URG', 'ECE', 'CWR'];

/** The bit mask of these TCP flags, named in upper or lower case. Undefined if one of them is unknown. */
export function tcpFlagsNamed(names: readonly unknown[]): number | undefined {
  const bits = names.map((name) => (typeof name === 'string' ? TCP_FLAGS.indexOf(name.toUpperCase()) : -1));
  return bits.includes(-1) ? undefined : bits.reduce((flags, bit) => flags | (1 << bit), 0);
}

/** The names of the TCP flags that are set in a bit mask. */
export function tcpFlagNames(flags: number): string[] {
  return TCP_FLAGS.filter((_, bit) => flags & (1 << bit));
}
