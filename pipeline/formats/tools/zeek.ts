import { emptyObject, isJsonObject, type JsonObject } from '../../../values/json.ts';
import { type FlowTool, Rejection } from '../format.ts';
import * as to from './conversions.ts';
import { splitDirections } from './directions.ts';
import { hasAny, KeyMap } from './key-map.ts';

const NO_IP_BYTES = new Rejection(
  'bad-number',
  "it counts only payload, and a flow's bytes include the headers; log orig_ip_bytes and resp_ip_bytes, " +
    'which Zeek fills while use_conn_size_analyzer is on',
);

const boolean: to.Conversion = (value) => (value === 'T' || value === 'F' ? value === 'T' : value);
const text: to.Conversion = (value) => (value === '(empty)' ? null : value);
/** `proto` knows only TCP, UDP and ICMP. `ip_proto`, from 7.1 on, has 65535 for what is not IP. */
const protocol: to.Conversion = (value) => (value === 'unknown_transport' || String(value) === '65535' ? null : value);

const FIELDS = new KeyMap(
  [
    ['timestamp_start', 'ts', to.time],
    ['duration', 'duration', to.number],
    ['ip_src', 'id.orig_h id_orig_h'],
    ['ip_dst', 'id.resp_h id_resp_h'],
    ['port_src', 'id.orig_p id_orig_p'],
    ['port_dst', 'id.resp_p id_resp_p'],
    ['ip_proto', 'ip_proto proto', protocol],
    ['bytes', 'orig_ip_bytes'],
    ['packets', 'orig_pkts'],
    ['payload_bytes', 'orig_bytes', to.number],
    ['reverse_bytes', 'resp_ip_bytes'],
    ['reverse_packets', 'resp_pkts'],
    ['reverse_payload_bytes', 'resp_bytes', to.number],
    ['missed_bytes', 'missed_bytes', to.number],
    ['mac_src', 'orig_l2_addr'],
    ['mac_dst', 'resp_l2_addr'],
    ['local_orig', 'local_orig', boolean],
    ['local_resp', 'local_resp', boolean],
    ['service', 'service', text],
    ['tunnel_parents', 'tunnel_parents', text],
  ],
  'uid conn_state history vlan',
);

/** `conn.log`, as a table or as JSON. Zeek's other logs name the same connections again, and are no flows. */
export const ZEEK: FlowTool = {
  name: 'Zeek',
  fields: FIELDS,

  recognises: (keys) =>
    hasAny(keys, 'orig_ip_bytes', 'resp_ip_bytes', 'orig_pkts', 'conn_state') &&
    (hasAny(keys, 'id.orig_h', 'id.resp_h', 'id_orig_h', 'id_resp_h') || (keys.has('id') && keys.has('ts'))),

  flowsOf(record) {
    const flow = FIELDS.apply(withFlatId(record));
    const hasPayload = Number(flow.payload_bytes) > 0 || Number(flow.reverse_payload_bytes) > 0;
    if (hasPayload && flow.bytes === undefined && flow.reverse_bytes === undefined) return NO_IP_BYTES;
    to.addEnd(flow);
    if (flow.ip_proto === 'icmp' && String(flow.ip_src).includes(':')) flow.ip_proto = 'ipv6-icmp';
    if (to.isIcmp(flow)) to.replacePorts(flow, flow.port_src, flow.port_dst);
    return splitDirections(flow);
  },
};

/** Some shippers nest the four keys that start with `id.`. */
function withFlatId(record: JsonObject): JsonObject {
  const { id } = record;
  if (!isJsonObject(id)) return record;
  const flat = emptyObject();
  for (const key in record) if (key !== 'id') flat[key] = record[key];
  for (const key in id) flat[`id.${key}`] = id[key];
  return flat;
}
