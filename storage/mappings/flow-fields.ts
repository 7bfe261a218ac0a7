import type { Normalizer } from '../../values/normalizers.ts';

/** What a flow's field holds, where that says more than its type. */
export type FlowFieldKind = Normalizer | 'tcp_flags' | 'port' | 'counter';

const NAMES: Record<FlowFieldKind, string> = {
  protocol: 'ip_proto tunnel_ip_proto',
  mac: 'mac_src mac_dst tunnel_mac_src tunnel_mac_dst',
  etype: 'etype',
  country: 'country_ip_src country_ip_dst',
  tcp_flags: 'tcp_flags tunnel_tcp_flags reverse_tcp_flags',
  port: 'port_src port_dst service_port post_nat_port_src post_nat_port_dst tunnel_port_src tunnel_port_dst',
  counter: 'bytes packets flows reverse_bytes reverse_packets',
};

export const FLOW_FIELD_KINDS: ReadonlyMap<string, FlowFieldKind> = new Map(
  Object.entries(NAMES).flatMap(([kind, names]) => names.split(' ').map((name) => [name, kind as FlowFieldKind])),
);

export function isNormalizer(kind: FlowFieldKind | undefined): kind is Normalizer {
  return kind === 'protocol' || kind === 'mac' || kind === 'etype' || kind === 'country';
}
