import { emptyObject, type JsonObject } from '../../../values/json.ts';
import type { FlowTool } from '../format.ts';
import * as to from './conversions.ts';
import { splitDirections } from './directions.ts';
import { hasAny, isUnset, KeyMap } from './key-map.ts';

const lowerCase: to.Conversion = (value) => (typeof value === 'string' ? value.toLowerCase() : value);

/** A key is a template element's name or, without `--json-labels`, its number. */
const FIELDS = new KeyMap([
  ['timestamp_start', 'FLOW_START_MILLISECONDS 152', to.epochMilliseconds],
  ['timestamp_end', 'FLOW_END_MILLISECONDS 153', to.epochMilliseconds],
  ['timestamp_start', 'FLOW_START_SEC 150 FIRST_SWITCHED 22 FLOW_START_MICROSECONDS 154', to.time],
  ['timestamp_end', 'FLOW_END_SEC 151 LAST_SWITCHED 21 FLOW_END_MICROSECONDS 155', to.time],
  ['ip_src', 'IPV4_SRC_ADDR 8 IPV6_SRC_ADDR 27'],
  ['ip_dst', 'IPV4_DST_ADDR 12 IPV6_DST_ADDR 28'],
  ['mask_src', 'IPV4_SRC_MASK 9 IPV6_SRC_MASK 29'],
  ['mask_dst', 'IPV4_DST_MASK 13 IPV6_DST_MASK 30'],
  ['port_src', 'L4_SRC_PORT 7'],
  ['port_dst', 'L4_DST_PORT 11'],
  ['ip_proto', 'PROTOCOL 4'],
  ['bytes', 'IN_BYTES SRC_TO_DST_BYTES 1'],
  ['packets', 'IN_PKTS SRC_TO_DST_PKTS 2'],
  ['reverse_bytes', 'OUT_BYTES DST_TO_SRC_BYTES 23'],
  ['reverse_packets', 'OUT_PKTS DST_TO_SRC_PKTS 24'],
  ['flows', 'FLOWS 3'],
  ['tcp_flags', 'CLIENT_TCP_FLAGS 57550 35632.57550 35632.78 TCP_FLAGS 6'],
  ['reverse_tcp_flags', 'SERVER_TCP_FLAGS 57551 35632.57551 35632.79'],
  ['tos', 'SRC_TOS 5'],
  ['reverse_tos', 'DST_TOS 55'],
  ['iface_in', 'INPUT_SNMP 10'],
  ['iface_out', 'OUTPUT_SNMP 14'],
  ['as_src', 'SRC_AS 16'],
  ['as_dst', 'DST_AS 17'],
  ['peer_as_src', 'BGP_PREV_ADJACENT_ASN 129'],
  ['peer_as_dst', 'BGP_NEXT_ADJACENT_ASN 128'],
  ['peer_ip_src', 'EXPORTER_IPV4_ADDRESS 130 EXPORTER_IPV6_ADDRESS 131', to.unlessUnspecified],
  ['peer_ip_dst', 'IPV4_NEXT_HOP 15 IPV6_NEXT_HOP 62', to.unlessUnspecified],
  ['bgp_next_hop', 'BGP_IPV4_NEXT_HOP 18', to.unlessUnspecified],
  ['vlan_in', 'SRC_VLAN 58'],
  ['vlan_out', 'DST_VLAN 59'],
  ['mac_src', 'IN_SRC_MAC 56', lowerCase],
  ['mac_dst', 'IN_DST_MAC 80 OUT_DST_MAC 57', lowerCase],
  ['country_ip_src', 'SRC_IP_COUNTRY 57573 35632.57573 35632.101'],
  ['country_ip_dst', 'DST_IP_COUNTRY 57575 35632.57575 35632.103'],
  ['post_nat_ip_src', 'POST_NAT_SRC_IPV4_ADDR 225', to.unlessUnspecified],
  ['post_nat_ip_dst', 'POST_NAT_DST_IPV4_ADDR 226', to.unlessUnspecified],
  ['post_nat_port_src', 'POST_NAPT_SRC_TRANSPORT_PORT 227'],
  ['post_nat_port_dst', 'POST_NAPT_DST_TRANSPORT_PORT 228'],
]);

const IPV4_KEYS = new Set('IPV4_SRC_ADDR IPV4_DST_ADDR IPV4_SRC_MASK IPV4_DST_MASK 8 12 9 13'.split(' '));
const IPV6_ADDRESSES = ['IPV6_SRC_ADDR', 'IPV6_DST_ADDR', '27', '28'];

/** nProbe's text dumps and JSON. `IN_` counts from source to destination, and `OUT_` the reverse direction. */
export const NPROBE: FlowTool = {
  name: 'nProbe',
  fields: FIELDS,

  recognises(keys) {
    if (hasAny(keys, 'IN_BYTES', 'OUT_BYTES', 'SRC_TO_DST_BYTES', 'DST_TO_SRC_BYTES', 'IN_PKTS', 'OUT_PKTS')) {
      const hasAddress = hasAny(keys, 'IPV4_SRC_ADDR', 'IPV4_DST_ADDR', 'IPV6_SRC_ADDR', 'IPV6_DST_ADDR');
      return hasAddress || hasAny(keys, 'IN_PKTS', 'FIRST_SWITCHED', 'FLOW_START_MILLISECONDS');
    }
    // Any list that was written as an object has the keys 1, 8 and 12, but it has 0 too.
    const hasAddresses = (keys.has('8') && keys.has('12')) || (keys.has('27') && keys.has('28'));
    return hasAddresses && hasAny(keys, '1', '2', '23', '24') && !keys.has('0');
  },

  flowsOf: (record) => splitDirections(FIELDS.apply(inOneFamily(record))),
};

/** A template with both address families has zeros in the one that a flow does not use. */
function inOneFamily(record: JsonObject): JsonObject {
  if (IPV6_ADDRESSES.every((key) => isUnset(record[key]) || to.unlessUnspecified(record[key]) === null)) return record;
  const ipv6 = emptyObject();
  for (const key in record) if (!IPV4_KEYS.has(key)) ipv6[key] = record[key];
  return ipv6;
}
