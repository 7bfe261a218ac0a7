import { emptyObject, isJsonObject, type JsonObject } from '../../../values/json.ts';
import { SECOND } from '../../../values/time.ts';
import * as to from '../conversions.ts';
import { type FlowTool, Rejection } from '../format.ts';
import { reject } from '../rules.ts';
import { splitDirections } from './directions.ts';
import { hasAny, Renaming } from './renaming.ts';

/** The types of event that count traffic. Each has its counts in a section of its own name. */
export const OUTPUTS = ['flow', 'netflow'];
const SECTIONS = new Set([...OUTPUTS, 'tcp']);

/** Every stored event has this field, so a dataset's fields tell which output it holds. */
export const ageField = (output: string) => `${output}.age`;

const outerVlan: to.Conversion = (value) => (Array.isArray(value) ? (value[0] ?? null) : value);

const FIELDS = new Renaming([
  ['suricata_event', 'event_type'],
  ['timestamp_start', 'flow.start netflow.start', to.time],
  ['timestamp_end', 'flow.end netflow.end', to.time],
  ['timestamp_export', 'timestamp', to.time],
  ['ip_src', 'src_ip'],
  ['ip_dst', 'dest_ip'],
  ['port_src', 'src_port'],
  ['port_dst', 'dest_port'],
  ['ip_proto', 'proto'],
  ['vlan', 'vlan', outerVlan],
  ['bytes', 'flow.bytes_toserver netflow.bytes'],
  ['packets', 'flow.pkts_toserver netflow.pkts'],
  ['reverse_bytes', 'flow.bytes_toclient'],
  ['reverse_packets', 'flow.pkts_toclient'],
  ['tcp_flags', 'tcp.tcp_flags_ts tcp.tcp_flags', to.hexadecimal],
  ['reverse_tcp_flags', 'tcp.tcp_flags_tc', to.hexadecimal],
  ['reverse_icmp_type', 'response_icmp_type'],
  ['reverse_icmp_code', 'response_icmp_code'],
]);

/** EVE. A `flow` event counts both directions, and a `netflow` event one. */
export const SURICATA: FlowTool = {
  name: 'Suricata',
  fields: FIELDS,

  recognises: (keys) =>
    keys.has('event_type') && keys.has('timestamp') && hasAny(keys, 'flow_id', 'dest_ip', 'stats', 'engine'),

  flowsOf(record) {
    const { event_type: type } = record;
    if (typeof type !== 'string' || !/^[a-z][\w-]*$/.test(type)) {
      return reject('not-a-record', type, 'is not an event type of Suricata');
    }
    // An alert has a `flow` section too, with the counts so far of a flow that gets its own event later.
    if (!OUTPUTS.includes(type)) return 'nonflow';
    const flow = FIELDS.apply(withFlatSections(record));
    flow[ageField(type)] ??= ageOf(flow);
    if (flow.bytes !== undefined || flow.reverse_bytes !== undefined) return splitDirections(flow);
    return new Rejection('not-a-record', `Suricata's ${type} event has no byte counts under "${type}"`);
  },
};

/** In whole seconds, for an event that a shipper has trimmed. */
function ageOf({ timestamp_start: start, timestamp_end: end }: JsonObject): number {
  const [first, last] = [start, end].map((time) => Math.floor(Date.parse(String(time)) / SECOND));
  return last - first || 0;
}

function withFlatSections(record: JsonObject): JsonObject {
  const flat = emptyObject();
  for (const key in record) {
    const value = record[key];
    if (SECTIONS.has(key) && isJsonObject(value)) for (const name in value) flat[`${key}.${name}`] = value[name];
    else flat[key] = value;
  }
  return flat;
}
