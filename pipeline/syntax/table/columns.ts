import type { FlowTool } from '../../formats/format.ts';
import { isGoflow2 } from '../../formats/goflow2.ts';
import { fieldOfKey, toolColumns } from '../../formats/tools/tools.ts';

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

const HEADINGS_QUOTED = 6;

/** What a table's headings stand for. */
interface TableColumns {
  /** The key that each column gets in a row's object. */
  keys: string[];
  /** The field that each key fills. */
  fields: string[];
  tool?: FlowTool;
}

export function pmacctColumns(headings: readonly string[]): TableColumns {
  const keys = headings.map((heading) => pmacctKey(heading) ?? heading);
  return { keys, fields: keys };
}

/** Undefined for a table of some other program, whose addresses or times would be stored as so much text. */
export function flowColumns(headings: readonly string[]): TableColumns | undefined {
  const columns = pmacctColumns(headings);
  const hasAddress = columns.keys.includes('ip_src') || columns.keys.includes('ip_dst');
  const found = hasAddress ? undefined : toolColumns(headings);
  if (found) return { ...found, fields: found.keys.map((key) => fieldOfKey(found.tool, key)) };
  const isOfGoflow2 = isGoflow2(columns.keys) && columns.keys.includes('bytes') && headings.some(isGoflow2Time);
  return isOfGoflow2 || isOfPmacct(headings.filter((heading) => heading !== '')) ? columns : undefined;
}

/** Columns that pmacct lacks may be custom primitives or a user's notes, as long as the rest is clearly pmacct's. */
function isOfPmacct(headings: readonly string[]): boolean {
  const known = headings.filter(pmacctKey);
  const others = headings.filter((heading) => !pmacctKey(heading));
  if (others.length === 0) return true;
  // pmacct writes its own headings in capitals, with this one last, and those of custom primitives as they are named.
  const endsAsPmacct = headings.at(-1) === 'BYTES' && known.every(isInCapitals);
  if (endsAsPmacct && (known.length > others.length || !others.some(isInCapitals))) return true;
  // Any program may have "Protocol", "Packets" and "Bytes". Names of two words, such as SRC_IP, say more.
  if (known.length < 3 || !known.some((heading) => /[\s_@-]/.test(heading))) return false;
  return known.length >= others.length || known.every(isInCapitals) || known.some(isBytes);
}

const isInCapitals = (heading: string) => heading === heading.toUpperCase();
const isGoflow2Time = (heading: string) => /^time_?(received|flow)/i.test(heading);
const isBytes = (heading: string) => pmacctKey(heading) === 'bytes';

export function describeForeignTable(headings: readonly string[]): string {
  const others = headings.filter((heading) => heading !== '' && !pmacctKey(heading));
  const listed = others.slice(0, HEADINGS_QUOTED).join(', ') + (others.length > HEADINGS_QUOTED ? ', …' : '');
  return (
    `its header is not that of pmacct, nfdump, nProbe, AWS VPC flow logs or Zeek's conn log: it has ${listed}. ` +
    "If the rows are flows, give the columns pmacct's names, such as SRC_IP, DST_IP, TIMESTAMP_START and BYTES. " +
    'Otherwise import them as documents, with --dataset NAME --format json'
  );
}
