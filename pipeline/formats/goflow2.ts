import { formatAddress } from '../../values/address.ts';
import { emptyObject, type Json } from '../../values/json.ts';
import { formatTime } from '../../values/time.ts';
import type { Dialect } from './format.ts';
import { type Conversion, decimalText } from './tools/conversions.ts';

// goflow2's values in pmacct's spelling. What is not understood passes through, for the field's rule to judge.

const ETHER_TYPES = new Map<Json, Json>([
  ['IPv4', '800'],
  ['IPv6', '86dd'],
  ['ARP', '806'],
]);

const NANOSECONDS_PER_MILLISECOND = 1_000_000n;

const etherType: Conversion = (value) =>
  typeof value === 'number' ? value.toString(16) : (ETHER_TYPES.get(value) ?? value);

const nanoseconds: Conversion = (value) => {
  const digits = typeof value === 'object' ? '' : String(value);
  return /^\d{17,20}$/.test(digits) ? formatTime(Number(BigInt(digits) / NANOSECONDS_PER_MILLISECOND)) : value;
};

/** Version 2 writes `192.0.2.0/24`, or this text for a flow without addresses. Version 1 writes only the length. */
const NO_NETWORK = 'invalid Prefix';

const networkAddress: Conversion = (value) => {
  if (value === NO_NETWORK || typeof value === 'number') return null;
  return typeof value === 'string' ? value.replace(/\/\d+$/, '') : value;
};

const networkLength: Conversion = (value) =>
  typeof value === 'string' ? (/\/(\d+)$/.exec(value)?.[1] ?? null) : value;

const joined: Conversion = (value) =>
  Array.isArray(value) && value.every((item) => typeof item !== 'object') ? value.join('_') : value;

const community: Conversion = (value) => (typeof value === 'number' ? `${value >>> 16}:${value & 0xffff}` : value);
const communities: Conversion = (value) => (Array.isArray(value) ? joined(value.map(community)) : value);

const unlessEmpty: Conversion = (value) => (Array.isArray(value) && value.length === 0 ? null : value);

/** Version 1 writes some addresses as a list of their bytes. */
const address: Conversion = (value) => {
  if (!Array.isArray(value) || !value.every((byte): byte is number => typeof byte === 'number')) return value;
  if (value.length === 16) return formatAddress(Uint8Array.from(value));
  return value.join('.');
};

type FieldTarget = [name: string, convert?: Conversion];

/** The fields that each key of goflow2 version 2 fills. Version 1 differs in case, underscores and times. */
const TARGETS: Record<string, FieldTarget[]> = {
  sampler_address: [['peer_ip_src']],
  src_addr: [['ip_src']],
  dst_addr: [['ip_dst']],
  next_hop: [['peer_ip_dst']],
  bgp_next_hop: [['bgp_next_hop', address]],
  src_net: [
    ['net_src', networkAddress],
    ['mask_src', networkLength],
  ],
  dst_net: [
    ['net_dst', networkAddress],
    ['mask_dst', networkLength],
  ],
  src_port: [['port_src']],
  dst_port: [['port_dst']],
  src_mac: [['mac_src']],
  dst_mac: [['mac_dst']],
  src_as: [['as_src']],
  dst_as: [['as_dst']],
  next_hop_as: [['peer_as_dst']],
  in_if: [['iface_in']],
  out_if: [['iface_out']],
  vlan_id: [['vlan']],
  src_vlan: [['vlan_in']],
  dst_vlan: [['vlan_out']],
  etype: [['etype', etherType]],
  proto: [['ip_proto']],
  ip_tos: [['tos']],
  ipv6_flow_label: [['flow_label']],
  forwarding_status: [['fwd_status', decimalText]],
  sequence_num: [['export_proto_seqno']],
  observation_domain_id: [['export_proto_sysid']],
  as_path: [['as_path', joined]],
  bgp_communities: [['comms', communities]],
  mpls_label: [['mpls_label_stack', joined]],
  ipv6_routing_header_addresses: [['srv6_seg_ipv6_list', unlessEmpty]],
  time_flow_start_ns: [['timestamp_start', nanoseconds]],
  time_flow_end_ns: [['timestamp_end', nanoseconds]],
  time_received_ns: [['timestamp_arrival', nanoseconds]],
  time_flow_start: [['timestamp_start']],
  time_flow_end: [['timestamp_end']],
  time_received: [['timestamp_arrival']],
};

/** These keys keep their names: pmacct has the same name, or no such field. */
const KEPT = `type bytes packets sampling_rate tcp_flags ip_ttl ip_flags icmp_type icmp_code fragment_id fragment_offset
  observation_point_id`.split(/\s+/);
const KEPT_LISTS = ['layer_stack', 'layer_size', 'mpls_ttl', 'mpls_ip'];

const normalized = (key: string) => key.replaceAll('_', '').toLowerCase();

const TARGETS_BY_KEY = new Map<string, FieldTarget[]>([
  ...Object.entries(TARGETS).map(([key, targets]): [string, FieldTarget[]] => [normalized(key), targets]),
  ...KEPT.map((key): [string, FieldTarget[]] => [normalized(key), [[key]]]),
  ...KEPT_LISTS.map((key): [string, FieldTarget[]] => [normalized(key), [[key, joined]]]),
]);

const targetsOf = (key: string): FieldTarget[] => TARGETS_BY_KEY.get(normalized(key)) ?? [[key, unlessEmpty]];

const SIGNATURE_KEYS = new Set(
  `sampler_address src_addr dst_addr in_if out_if time_received_ns time_flow_start_ns time_flow_end_ns
   SamplerAddress SrcAddr DstAddr InIf OutIf TimeReceived TimeFlowStart TimeFlowEnd`.split(/\s+/),
);

/** A custom primitive of pmacct may have any name, but goflow2 never writes an event type. */
export function isGoflow2(keys: readonly string[]): boolean {
  return !keys.includes('event_type') && keys.some((key) => SIGNATURE_KEYS.has(key));
}

/** goflow2 versions 1 and 2. A member whose new name is taken keeps its old one, so that none is lost. */
export const GOFLOW2: Dialect = {
  name: 'goflow2',
  namesOf: (key) => targetsOf(key).map(([name]) => name),

  translate(record) {
    const flow = emptyObject();
    for (const key in record) {
      const targets = targetsOf(key);
      const isTaken = targets.some(([name]) => name !== key && (Object.hasOwn(record, name) || name in flow));
      if (isTaken) flow[key] = record[key];
      else for (const [name, convert] of targets) flow[name] = convert ? convert(record[key]) : record[key];
    }
    return flow;
  },
};
