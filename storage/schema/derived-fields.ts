import type { PrefixLengths } from '../../values/address.ts';
import type { Field, FieldType } from './field.ts';
import { SYSTEM_PREFIX } from './system-fields.ts';

// Fields of flows that no segment stores, and that are worked out from other fields as a segment is read. In a plan
// they have system names, so that they are never taken for a stored field that has the same name.

export type Derivation = { sources: readonly string[] } & (
  | { kind: 'element' | 'tcp_flag' | 'packet_size' | 'packet_size_range' }
  | { kind: 'prefix'; lengths: PrefixLengths }
);

const DERIVED_PREFIX = `${SYSTEM_PREFIX}derived_`;

const TYPES: Record<Derivation['kind'], FieldType> = {
  element: 'keyword',
  tcp_flag: 'keyword',
  packet_size: 'long',
  packet_size_range: 'keyword',
  prefix: 'ip',
};

/** The fields that hold lists, each with the name of its elements. */
export const ELEMENT_NAMES: Readonly<Record<string, string>> = {
  as_path: 'as_in_path',
  as_path_src: 'as_in_path_src',
  comms: 'community',
  comms_src: 'community_src',
  ecomms: 'extended_community',
  ecomms_src: 'extended_community_src',
  lcomms: 'large_community',
  lcomms_src: 'large_community_src',
  mpls_label_stack: 'mpls_label',
};

/** The ranges of RMON's packet counters (RFC 2819), which routers show too. */
export const PACKET_SIZE_RANGES = [64, 127, 255, 511, 1023, 1518, Infinity].map((largest, at, all) => {
  const least = at === 0 ? 0 : all[at - 1] + 1;
  return { largest, key: largest === Infinity ? `${least}+` : `${least}-${largest}` };
});

/** The packet size of a whole flow, on each row that it was spread over. A row's own share may be half a packet. */
export const SPREAD_PACKET_SIZE: Field = { name: 'spread_packet_size', type: 'long' };

/** The longest prefixes that the internet routes. */
const USUAL_LENGTHS: PrefixLengths = { ipv4: 24, ipv6: 48 };
const PREFIX_NAME = /^(.+?)(?:_prefix|\/(\d+)(?:\/(\d+))?)$/;

const NAMED = new Map<string, Derivation>([
  ...Object.entries(ELEMENT_NAMES).map(([list, name]): [string, Derivation] => [
    name,
    { kind: 'element', sources: [list] },
  ]),
  ['tcp_flag', { kind: 'tcp_flag', sources: ['tcp_flags'] }],
  ['tunnel_tcp_flag', { kind: 'tcp_flag', sources: ['tunnel_tcp_flags'] }],
  ['reverse_tcp_flag', { kind: 'tcp_flag', sources: ['reverse_tcp_flags'] }],
  ['packet_size', { kind: 'packet_size', sources: ['bytes', 'packets'] }],
  ['packet_size_range', { kind: 'packet_size_range', sources: ['bytes', 'packets'] }],
]);

/** The names that lists of fields offer. The prefixes of other addresses, and other lengths, are found if asked for. */
export const OFFERED_NAMES: readonly string[] = [...NAMED.keys(), 'ip_src_prefix', 'ip_dst_prefix'];

/** What a name that a person wrote would mean. In `ip_src/48` a single length is IPv6's if IPv4 has no such length. */
export function derivationNamed(name: string): Derivation | undefined {
  const [, source, first, second] = PREFIX_NAME.exec(name) ?? [];
  if (source === undefined) return NAMED.get(name);
  const given = second === undefined && Number(first) > 32 ? [undefined, first] : [first, second];
  const [ipv4 = USUAL_LENGTHS.ipv4, ipv6 = USUAL_LENGTHS.ipv6] = given;
  return { kind: 'prefix', sources: [source], lengths: { ipv4: Number(ipv4), ipv6: Number(ipv6) } };
}

export function derivedField(name: string, { kind }: Derivation): Field {
  return { name: DERIVED_PREFIX + name, type: TYPES[kind] };
}

export function isDerivedName(name: string): boolean {
  return name.startsWith(DERIVED_PREFIX);
}

/** How the field with this name in a plan is derived. Undefined for any other field. */
export function derivationOf(name: string): Derivation | undefined {
  return isDerivedName(name) ? derivationNamed(shownName(name)) : undefined;
}

/** The stored columns that the field with this name in a plan is read from. */
export function sourcesOf(name: string): readonly string[] {
  const { kind, sources = [name] } = derivationOf(name) ?? {};
  return kind === 'packet_size' || kind === 'packet_size_range' ? [...sources, SPREAD_PACKET_SIZE.name] : sources;
}

/** The name under which people know a field of a plan. */
export function shownName(name: string): string {
  return isDerivedName(name) ? name.slice(DERIVED_PREFIX.length) : name;
}

/**
 * The field that a view must group by to answer for this one. A view adds up the bytes and packets of flows of every
 * size, so a packet size stands for itself, and no view has it.
 */
export function viewKeyOf(name: string): string {
  const sources = derivationOf(name)?.sources;
  return sources?.length === 1 ? sources[0] : name;
}
