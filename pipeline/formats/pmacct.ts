import { TIME } from '../../storage/schema/index.ts';
import { emptyObject, isJsonObject, type Json, type JsonObject } from '../../values/json.ts';
import { tcpFlagsNamed } from '../../values/protocols.ts';
import type { TimeZone } from '../../values/time-zone.ts';
import type { Dialect, FieldRule } from './format.ts';
import { ADDRESS, ADDRESSES, COUNTER, DECIMAL, INTEGER, PORT, PROTOCOL, rejectValue } from './rules.ts';
import { explicitTimeRule, pmacctTimeRule } from './time/pmacct-time.ts';

/** Markers around a purge, and the BGP, BMP and telemetry logs that can share a topic with flows. */
const NOT_A_FLOW = /^(purge_init|purge_close|(log|dump)(_init|_close)?)$/;

const CURRENT_NAMES = new Map([
  // Misspelt in 1.7.9.
  ['as_apth', 'as_path'],
  ['as_apth_src', 'as_path_src'],
  // Up to 1.7.2.
  ...['as_path', 'comms', 'ecomms', 'lcomms', 'local_pref', 'med'].map((key) => [`src_${key}`, `${key}_src`] as const),
  // Avro.
  ['class_legacy', 'class'],
]);

const AVRO_BRANCHES = new Set(['int', 'long', 'float', 'double', 'string', 'boolean', 'array', 'map']);

/** Every version of pmacct, and its Avro. A member whose new name is taken keeps its old one, so none is lost. */
export const PMACCT: Dialect = {
  name: 'pmacct',
  namesOf: (key) => [CURRENT_NAMES.get(key) ?? key],

  translate(record) {
    const eventType = unwrap(record.event_type);
    if (typeof eventType === 'string' && NOT_A_FLOW.test(eventType)) return 'skipped';
    if (needsNoTranslation(record)) return record;

    const flow = emptyObject();
    const isFree = (name: string) => !Object.hasOwn(record, name) && !(name in flow);
    for (const key in record) {
      const value = unwrap(record[key]);
      if (key === 'custom_primitives' && isJsonObject(value)) {
        for (const name in value) flow[isFree(name) ? name : `${key}.${name}`] = value[name];
      } else {
        const name = CURRENT_NAMES.get(key);
        flow[name && isFree(name) ? name : key] = value;
      }
    }
    return flow;
  },

  unwrapped(record) {
    if (needsNoTranslation(record)) return record;
    const flow = emptyObject();
    for (const key in record) {
      const value = unwrap(record[key]);
      // `translate` is still to come, and must not unwrap a second time.
      flow[key] = unwrap(value) === value ? value : record[key];
    }
    return flow;
  },
};

function needsNoTranslation(record: JsonObject): boolean {
  for (const key in record) if (CURRENT_NAMES.has(key) || isJsonObject(record[key])) return false;
  return true;
}

/** `avro_json` writes an optional value as `{"long": 220}`. */
function unwrap(value: Json): Json {
  if (!isJsonObject(value)) return value;
  const keys = Object.keys(value);
  return keys.length === 1 && AVRO_BRANCHES.has(keys[0]) ? value[keys[0]] : value;
}

/** A flow's times, best first. pmacct's bin ranks high: only it reflects pro-rating and the operator's clock. */
export const RECORD_TIMES = [
  TIME.name,
  'stamp_inserted',
  'timestamp_start',
  'timestamp_min',
  'timestamp_end',
  'timestamp_export',
  'timestamp_arrival',
];

/** A number, a number in a string, or a list of names, depending on version and settings. */
const TCP_FLAGS: FieldRule = {
  type: 'long',
  read(value) {
    if (!Array.isArray(value)) return INTEGER.read(value);
    return tcpFlagsNamed(value) ?? rejectValue('bad-value', value, 'is not a list of TCP flags');
  },
};

const EVENT_TYPE: FieldRule = {
  type: 'keyword',
  read(value) {
    if (value === '') return null;
    return value === 'purge' ? value : rejectValue('not-a-record', value, 'is not an event type of pmacct');
  },
};

const KEYS_BY_RULE: [FieldRule, string][] = [
  [EVENT_TYPE, 'event_type'],
  [COUNTER, 'packets bytes flows'],
  [PORT, 'port_src port_dst service_port'],
  [PROTOCOL, 'ip_proto tunnel_ip_proto'],
  [TCP_FLAGS, 'tcp_flags tunnel_tcp_flags'],
  [DECIMAL, 'lat_ip_src lon_ip_src lat_ip_dst lon_ip_dst'],
  [ADDRESSES, 'srv6_seg_ipv6_list'],
  [
    ADDRESS,
    `ip_src ip_dst net_src net_dst peer_ip_src peer_ip_dst post_nat_ip_src post_nat_ip_dst tunnel_ip_src
     tunnel_ip_dst bgp_next_hop`,
  ],
  [
    INTEGER,
    `tag tag2 vlan vlan_in vlan_out cvlan_in cvlan_out cos mask_src mask_dst tos
     flow_label iface_in iface_out sampling_rate export_proto_seqno export_proto_version export_proto_sysid as_src
     as_dst peer_as_src peer_as_dst local_pref med local_pref_src med_src mpls_label_top mpls_label_bottom mpls_pw_id
     mpls_stack_depth post_nat_port_src post_nat_port_dst nat_event fw_event tunnel_port_src tunnel_port_dst
     tunnel_tos tunnel_flow_label vxlan nvgre path_delay_avg_usec path_delay_min_usec path_delay_max_usec scaled_by
     spread_part spread_packet_size`,
  ],
];

const TIMES = [...RECORD_TIMES, 'stamp_updated', 'timestamp_max'];

/** pmacct's keys for text and lists, which need no rule. */
const OTHER_KEYS = `mac_src mac_dst etype as_path comms ecomms lcomms as_path_src comms_src ecomms_src lcomms_src roa_src
  roa_dst fwd_status mpls_label_stack mpls_vpn_rd vrf_name country_ip_src country_ip_dst pocode_ip_src pocode_ip_dst
  iface_name_in iface_name_out sampling_direction tunnel_mac_src tunnel_mac_dst custom_primitives`;

const words = (text: string) => text.split(/\s+/);

/** Keys that mark a record as a flow. Keys that any log might have are left out. */
export const FLOW_KEYS: ReadonlySet<string> = new Set(
  [...KEYS_BY_RULE.flatMap(([, keys]) => words(keys)), ...TIMES, ...words(OTHER_KEYS)].filter(
    (key) => key !== TIME.name && key !== 'tag',
  ),
);

export function flowRules(zone: TimeZone): ReadonlyMap<string, FieldRule> {
  const time = pmacctTimeRule(zone);
  return new Map([
    ...KEYS_BY_RULE.flatMap(([rule, keys]) => words(keys).map((key) => [key, rule] as const)),
    ...TIMES.map((key) => [key, time] as const),
    [TIME.name, explicitTimeRule(zone)],
  ]);
}
