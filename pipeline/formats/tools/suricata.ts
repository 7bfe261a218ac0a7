import { emptyObject, isJsonObject, type JsonObject } from '../../../values/json.ts';
import { SECOND } from '../../../values/time.ts';
import { type FlowTool, type RecordFormat, Rejection } from '../format.ts';
import { rejectValue } from '../rules.ts';
import * as to from './conversions.ts';
import { splitDirections } from './directions.ts';
import { hasAny, KeyMap } from './key-map.ts';

/** The types of event that count traffic. Each has its counts in a section of its own name. */
const OUTPUTS = ['flow', 'netflow'];
const SECTIONS = new Set([...OUTPUTS, 'tcp']);

/** Every stored event has this field, so a dataset's fields tell which output it holds. */
const ageField = (output: string) => `${output}.age`;

const outerVlan: to.Conversion = (value) => (Array.isArray(value) ? (value[0] ?? null) : value);

const FIELDS = new KeyMap([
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

/** Suricata's EVE log. A `flow` event counts both directions, and a `netflow` event one. */
export const SURICATA: FlowTool = {
  name: 'Suricata',
  fields: FIELDS,

  recognises: (keys) =>
    keys.has('event_type') && keys.has('timestamp') && hasAny(keys, 'flow_id', 'dest_ip', 'stats', 'engine'),

  flowsOf(record) {
    const { event_type: type } = record;
    if (typeof type !== 'string' || !/^[a-z][\w-]*$/.test(type)) {
      return rejectValue('not-a-record', type, 'is not an event type of Suricata');
    }
    // An alert has a `flow` section too, with the counts so far of a flow that gets its own event later.
    if (!OUTPUTS.includes(type)) return 'nonflow';
    const flow = FIELDS.apply(withFlatSections(record));
    flow[ageField(type)] ??= ageOf(flow);
    if (flow.bytes !== undefined || flow.reverse_bytes !== undefined) return splitDirections(flow);
    return new Rejection('not-a-record', `Suricata's ${type} event has no byte counts under "${type}"`);
  },
};

/** A flow's age in whole seconds, for an event from which a log shipper has removed it. */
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

// Suricata's `flow` and `netflow` outputs report the same traffic. A dataset counts the one that it stored first, so
// its totals do not depend on how far apart the two reports of a flow arrive.

/** The two reports of a flow are written one after the other, so a short memory finds most pairs. */
const RECENT_FLOWS = 10_000;

/** The outputs of Suricata whose events a dataset with these fields has stored. */
export function suricataOutputsIn(fieldNames: readonly string[]): string[] {
  return fieldNames.includes('suricata_event') ? OUTPUTS.filter((output) => fieldNames.includes(ageField(output))) : [];
}

/**
 * The format for one batch of a dataset with these fields. An event of the other output is skipped if its pair has just
 * been read. Otherwise it may be another sensor's, and is kept as a dead letter.
 */
export function withOneSuricataOutput(format: RecordFormat, fieldNames: readonly string[]): RecordFormat {
  let counted = suricataOutputsIn(fieldNames).at(0);
  let [recent, older] = [new Set<string>(), new Set<string>()];
  const suricata: FlowTool = {
    ...SURICATA,
    flowsOf(record) {
      const flows = SURICATA.flowsOf(record);
      if (!Array.isArray(flows)) return flows;
      const output = String(record.event_type);
      const traffic = flows.map(flowIdentity);
      counted ??= output;
      if (output !== counted) {
        if (traffic.every((each) => recent.has(each) || older.has(each))) return 'duplicates';
        return new Rejection(
          'not-a-record',
          `the dataset counts Suricata's ${counted} events, and ${output} events report the same traffic; ` +
            `turn the ${output} output off or, if it is another sensor's, give it a dataset of its own`,
        );
      }
      if (recent.size >= RECENT_FLOWS) [older, recent] = [recent, new Set()];
      for (const each of traffic) recent.add(each);
      return flows;
    },
  };
  return {
    ...format,
    dialectOf(keys) {
      const dialect = format.dialectOf(keys);
      return dialect === SURICATA ? suricata : dialect;
    },
  };
}

function flowIdentity({ flow_id, ip_src, port_src, timestamp_start, bytes, packets }: JsonObject): string {
  return [flow_id, ip_src, port_src, timestamp_start, bytes, packets].join();
}
