import { emptyObject } from '../../../values/json.ts';
import { type Conversion, decimalText } from '../conversions.ts';
import type { Dialect } from '../format.ts';
import * as to from './values.ts';

type Target = [name: string, convert?: Conversion];

/** By the keys of version 2. Those of version 1 differ only in case and underscores, except for the times. */
const TARGETS: Record<string, Target[]> = {
  sampler_address: [['peer_ip_src']],
  src_addr: [['ip_src']],
  dst_addr: [['ip_dst']],
  next_hop: [['peer_ip_dst']],
  bgp_next_hop: [['bgp_next_hop', to.address]],
  src_net: [
    ['net_src', to.networkAddress],
    ['mask_src', to.networkLength],
  ],
  dst_net: [
    ['net_dst', to.networkAddress],
    ['mask_dst', to.networkLength],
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
  etype: [['etype', to.etherType]],
  proto: [['ip_proto']],
  ip_tos: [['tos']],
  ipv6_flow_label: [['flow_label']],
  forwarding_status: [['fwd_status', decimalText]],
  sequence_num: [['export_proto_seqno']],
  observation_domain_id: [['export_proto_sysid']],
  as_path: [['as_path', to.joined]],
  bgp_communities: [['comms', to.communities]],
  mpls_label: [['mpls_label_stack', to.joined]],
  ipv6_routing_header_addresses: [['srv6_seg_ipv6_list', to.unlessEmpty]],
  time_flow_start_ns: [['timestamp_start', to.nanoseconds]],
  time_flow_end_ns: [['timestamp_end', to.nanoseconds]],
  time_received_ns: [['timestamp_arrival', to.nanoseconds]],
  time_flow_start: [['timestamp_start']],
  time_flow_end: [['timestamp_end']],
  time_received: [['timestamp_arrival']],
};

/** pmacct has the same name for these, or none. */
const KEPT = `type bytes packets sampling_rate tcp_flags ip_ttl ip_flags icmp_type icmp_code fragment_id fragment_offset
  observation_point_id`.split(/\s+/);
const KEPT_LISTS = ['layer_stack', 'layer_size', 'mpls_ttl', 'mpls_ip'];

const plain = (key: string) => key.replaceAll('_', '').toLowerCase();

const TARGETS_BY_PLAIN_KEY = new Map<string, Target[]>([
  ...Object.entries(TARGETS).map(([key, targets]): [string, Target[]] => [plain(key), targets]),
  ...KEPT.map((key): [string, Target[]] => [plain(key), [[key]]]),
  ...KEPT_LISTS.map((key): [string, Target[]] => [plain(key), [[key, to.joined]]]),
]);

const targetsOf = (key: string): Target[] => TARGETS_BY_PLAIN_KEY.get(plain(key)) ?? [[key, to.unlessEmpty]];

const TELLTALES = new Set(
  `sampler_address src_addr dst_addr in_if out_if time_received_ns time_flow_start_ns time_flow_end_ns
   SamplerAddress SrcAddr DstAddr InIf OutIf TimeReceived TimeFlowStart TimeFlowEnd`.split(/\s+/),
);

/** A custom primitive of pmacct may have any name, but goflow2 never writes an event type. */
export function isGoflow2(keys: readonly string[]): boolean {
  return !keys.includes('event_type') && keys.some((key) => TELLTALES.has(key));
}

/** Versions 1 and 2. A member whose name is taken stays as it was, so none is lost. */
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
