const words = (text: string) => text.split(/\s+/);

/** Keys that come in pairs, with the suffixes `_src` and `_dst`. */
const PAIRED = words(`ip net mask port mac as roa peer_ip peer_as post_nat_ip post_nat_port tunnel_ip tunnel_mac
  tunnel_port country_ip pocode_ip lat_ip lon_ip`);

const DIRECTED = words('iface iface_name vlan cvlan');
const WITH_SOURCE_TWIN = words('as_path comms ecomms lcomms med local_pref');

const OTHERS = words(`@timestamp event_type writer_id packets bytes flows tag tag2 label class vlan cos etype tos
  flow_label ip_proto tcp_flags fwd_status service_port sampling_rate sampling_direction export_proto_seqno
  export_proto_version export_proto_sysid mpls_label_top mpls_label_bottom mpls_label_stack mpls_pw_id mpls_stack_depth
  mpls_vpn_rd mpls_vpn_rd_origin vrf_name ingress_vrf_name egress_vrf_name nat_event fw_event tunnel_ip_proto tunnel_tos
  tunnel_flow_label tunnel_tcp_flags vxlan nvgre path_delay_avg_usec path_delay_min_usec path_delay_max_usec
  srv6_seg_ipv6_list stamp_inserted stamp_updated timestamp_start timestamp_end timestamp_arrival timestamp_export
  timestamp_min timestamp_max`);

/** `peer_ip` and `src` give `peer_src_ip`; `country_ip` and `src` give `sh_country`, for "source host". */
function pairedHeading(stem: string, side: string): string {
  const place = /^(country|pocode|lat|lon)_ip$/.exec(stem);
  return place ? `${side[0]}h_${place[1]}` : stem.replace(/[a-z]+$/, `${side}_$&`);
}

const KEY_OF_HEADING: [heading: string, key: string][] = [
  ...PAIRED.flatMap((stem) =>
    ['src', 'dst'].map((side): [string, string] => [pairedHeading(stem, side), `${stem}_${side}`]),
  ),
  ...DIRECTED.flatMap((stem) => ['in', 'out'].map((way): [string, string] => [`${way}_${stem}`, `${stem}_${way}`])),
  ...WITH_SOURCE_TWIN.map((stem): [string, string] => [`src_${stem}`, `${stem}_src`]),
  ['record_time', '@timestamp'],
  ['protocol', 'ip_proto'],
  ['tunnel_protocol', 'tunnel_ip_proto'],
  ['pref', 'local_pref'],
  ['src_pref', 'local_pref_src'],
];

const KEYS = [...KEY_OF_HEADING.map(([, key]) => key), ...WITH_SOURCE_TWIN, ...OTHERS];
const KEY_OF_NAME = new Map([...KEY_OF_HEADING, ...KEYS.map((key): [string, string] => [key, key])]);

/** The JSON key for one of pmacct's column headings or keys, in any letter case. */
export function pmacctKey(heading: string): string | undefined {
  return KEY_OF_NAME.get(heading.toLowerCase().replace(/[\s-]+/g, '_'));
}
