import type { JsonObject } from '../../../values/json.ts';
import type { FlowTool } from '../format.ts';
import * as to from './conversions.ts';
import { splitDirections } from './directions.ts';
import { hasAny, KeyMap } from './key-map.ts';

/** nfdump cuts names to five letters, and its IPIP is not that of other tools. */
// biome-ignore format: a table
const PROTOCOLS = new Map(Object.entries({
  ipip: 4, bbn: 10, nvpii: 11, encom: 14, dcn: 19, xns: 22, trnk1: 23, trnk2: 24, leaf1: 25, leaf2: 26, 'iso-4': 29,
  netbk: 30, mfesp: 31, meinp: 32, rte6: 43, frag6: 44, mhrp: 48, inlsp: 52, mobil: 55, nohe6: 59, opts6: 60, host: 61,
  net: 63, satnt: 64, klan: 65, fs: 68, satm: 69, bsatm: 76, sunnd: 77, wbmon: 78, wbexp: 79, isoip: 80, svmtp: 82,
  nsigp: 85, 's-rpc': 90, os: 94, sccsp: 96, ethip: 97, ipcmp: 108, cpqpp: 110, ipxip: 111, '0hop': 114, isis4: 124,
  mhead: 135, 'udp-l': 136, mpls: 137,
}));

/** The latest year in which a clock that was never set commonly starts. */
const LAST_DEFAULT_YEAR = 2002;

const protocol: to.Conversion = (value) =>
  typeof value === 'string' ? (PROTOCOLS.get(value.toLowerCase()) ?? value) : value;

/** Letters such as `...AP.SF`, or in old versions `.AP.SF` and for the two highest bits hexadecimal. */
const tcpFlags: to.Conversion = (value) => {
  if (typeof value !== 'string') return value;
  if (value.startsWith('0x')) return to.hexadecimal(value);
  if (!/^[.CEUAPRSF]{6,8}$/.test(value)) return value;
  return [...value].reduce((flags, letter) => (letter === '.' ? flags : flags | (1 << 'FSRPAUEC'.indexOf(letter))), 0);
};

/** Seconds, or `1d 02:03:04.500`. */
const duration: to.Conversion = (value) => {
  const match = typeof value === 'string' && /^(?:(\d+)d +)?(\d+):(\d\d):(\d\d(?:\.\d+)?)$/.exec(value);
  if (!match) return to.number(value);
  const [days, hours, minutes, seconds] = match.slice(1).map((part = '0') => Number(part));
  return ((days * 24 + hours) * 60 + minutes) * 60 + seconds;
};

const unless =
  (placeholder: string): to.Conversion =>
  (value) =>
    value === placeholder ? null : value;
const withoutLength: to.Conversion = (value) => (typeof value === 'string' ? value.replace(/\/\d+$/, '') : value);
const mac = unless('00:00:00:00:00:00');

/** Each field lists its keys in nfdump's CSV up to 1.7.4, in later CSV, and in JSON. */
const FIELDS = new KeyMap(
  [
    ['timestamp_start', 'ts firstSeen first t_first', to.time],
    ['timestamp_end', 'te lastSeen last t_last', to.time],
    ['timestamp_arrival', 'tr received t_received', to.time],
    ['duration', 'td duration', duration],
    ['ip_src', 'sa srcAddr src4_addr src6_addr'],
    ['ip_dst', 'da dstAddr dst4_addr dst6_addr'],
    ['port_src', 'sp srcPort src_port'],
    ['port_dst', 'dp dstPort dst_port'],
    ['ip_proto', 'pr proto', protocol],
    ['tcp_flags', 'flg flags tcp_flags', tcpFlags],
    ['icmp_type', 'icmpTYpe icmpType icmp_type', to.number],
    ['icmp_code', 'icmpCode icmp_code', to.number],
    ['tos', 'stos srcTos src_tos tos'],
    ['fwd_status', 'fwd fwdStatus fwd_status', to.decimalText],
    ['packets', 'ipkt pkt inPackets in_packets packets'],
    ['bytes', 'ibyt byt inBytes in_bytes bytes'],
    ['reverse_packets', 'opkt outPackets out_packets'],
    ['reverse_bytes', 'obyt outBytes out_bytes'],
    ['flows', 'fl aggr_flows flows'],
    ['iface_in', 'in input input_snmp'],
    ['iface_out', 'out output output_snmp'],
    ['iface_name_in', 'inIfName', unless('<no if name>')],
    ['iface_name_out', 'outIfName', unless('<no if name>')],
    ['as_src', 'sas srcAS src_as'],
    ['as_dst', 'das dstAS dst_as'],
    ['peer_as_src', 'prevAS prev_as'],
    ['peer_as_dst', 'nextAS next_as'],
    ['net_src', 'srcNet src_net', withoutLength],
    ['net_dst', 'dstNet dst_net', withoutLength],
    ['mask_src', 'smk srcMask src_mask'],
    ['mask_dst', 'dmk dstMask dst_mask'],
    ['peer_ip_src', 'ra routerIP ip4_router ip6_router', to.unlessUnspecified],
    ['peer_ip_dst', 'nh nextIP ip4_next_hop ip6_next_hop', to.unlessUnspecified],
    ['bgp_next_hop', 'nhb bgpNextIP bgp4_next_hop bgp6_next_hop', to.unlessUnspecified],
    ['vlan_in', 'svln srcVlan src_vlan'],
    ['vlan_out', 'dvln dstVlan dst_vlan'],
    ['mac_src', 'ismc inSrcMac in_src_mac', mac],
    ['mac_dst', 'idmc inDstMac in_dst_mac odmc outDstMac out_dst_mac', mac],
    ['out_src_mac', 'osmc outSrcMac out_src_mac', mac],
    ['post_nat_ip_src', 'srcXIP src4_xlt_ip src6_xlt_ip', to.unlessUnspecified],
    ['post_nat_ip_dst', 'dstXIP dst4_xlt_ip dst6_xlt_ip', to.unlessUnspecified],
    ['post_nat_port_src', 'srcXPort src_xlt_port'],
    ['post_nat_port_dst', 'dstXPort dst_xlt_port'],
    ['tunnel_ip_src', 'src4_tun_ip src6_tun_ip'],
    ['tunnel_ip_dst', 'dst4_tun_ip dst6_tun_ip'],
    ['dst_tos', 'dtos dstTos dst_tos', to.number],
    ['direction', 'dir direction', to.number],
    ['label', 'label', unless('<none>')],
    ...Array.from({ length: 10 }, (_, index): [string, string, to.Conversion] => [
      `mpls_${index + 1}`,
      `mpls${index + 1} mplsLabel${index + 1} mpls_${index + 1}`,
      unless('0-0-0'),
    ]),
  ],
  'bps pps bpp cnt af export_sysid sampled',
);

/** nfdump's CSV of all versions, JSON and ndjson. */
export const NFDUMP: FlowTool = {
  name: 'nfdump',
  fields: FIELDS,

  recognises(keys) {
    if (hasAny(keys, 'src4_addr', 'src6_addr', 'dst4_addr', 'dst6_addr')) return true;
    if (!hasAny(keys, 'ibyt', 'byt', 'inBytes', 'in_bytes', 'bytes')) return false;
    if (hasAny(keys, 'sa', 'da')) return hasAny(keys, 'ibyt', 'byt');
    if (hasAny(keys, 'srcAddr', 'dstAddr')) return hasAny(keys, 'firstSeen', 'lastSeen') || FIELDS.knowsAll(keys);
    // Flows that were aggregated by something other than their addresses.
    return keys.has('export_sysid') || (keys.has('firstSeen') && keys.has('duration') && FIELDS.knowsAll(keys));
  },

  flowsOf(record) {
    const flow = FIELDS.apply(record);
    to.addEnd(flow);
    if (isFromCaptureFile(flow)) delete flow.timestamp_arrival;
    // nfcapd has multiplied the counters of sampled flows already.
    if (Number(flow.sampled) === 1) flow.sampling_rate = 1;
    if (to.isIcmp(flow) && flow.port_dst !== undefined) to.replacePorts(flow, ...icmpIn(String(flow.port_dst)));
    return splitDirections(flow);
  },
};

/** nfpcapd names no exporter, and "receives" a flow when it reads the capture, which may be many years later. */
function isFromCaptureFile({ peer_ip_src: exporter, timestamp_start: start, timestamp_arrival: arrival }: JsonObject) {
  const [started, received] = [start, arrival].map((time) => Number(String(time).slice(0, 4)));
  return exporter === undefined && started > LAST_DEFAULT_YEAR && received > started + 1;
}

/** In the destination port, type and code are `3.1` or, as NetFlow has them, 769. */
function icmpIn(port: string): [type: string | number, code: string | number] {
  const [type, code = 0] = port.split('.');
  return Number(type) > 0xff ? [Number(type) >> 8, Number(type) & 0xff] : [type, code];
}
