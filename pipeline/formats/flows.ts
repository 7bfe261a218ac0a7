import { type Column, numberColumn } from '../../storage/columns/column.ts';
import { columnFromRows, findColumn, numbersByRow, type Table, withColumns } from '../../storage/columns/table.ts';
import { type Field, TIME } from '../../storage/schema/field.ts';
import type { TimeZone } from '../../values/time-zone.ts';
import { isFlowTool, type RecordFormat, Rejection } from './format.ts';
import { GOFLOW2, isGoflow2 } from './goflow2.ts';
import { PMACCT } from './pmacct/dialect.ts';
import { FLOW_KEYS, flowRules, RECORD_TIMES } from './pmacct/fields.ts';
import { ADDRESS } from './rules.ts';
import { chooseFlowTime } from './time/flow-time.ts';
import { PACKET_ADDRESSES } from './tools/aws-vpc.ts';
import { toolOf } from './tools/tools.ts';

const AVRO_MARKER_KEYS = new Set(['writer_id', 'purged_entries', 'total_entries', 'duration']);

const VLAN: Field = { name: 'vlan', type: 'long' };
const VLAN_IN: Field = { name: 'vlan_in', type: 'long' };

/** Flows from any collector, under pmacct's names. */
export function flowFormat(zone: TimeZone): RecordFormat {
  const rules = new Map([...flowRules(zone), ...[...PACKET_ADDRESSES.keys()].map((name) => [name, ADDRESS] as const)]);
  return {
    timeFields: RECORD_TIMES,
    chooseTime: chooseFlowTime,
    verbatim: false,
    dialectOf: flowDialectOf,
    ruleFor: (path) => rules.get(path),
    derive: (table) => withVlan(withServicePort(table)),
  };
}

export function flowDialectOf(keys: readonly string[]): ReturnType<RecordFormat['dialectOf']> {
  if (keys.length === 0) return new Rejection('not-a-record', 'the object is empty');
  if (keys.includes('sf_cnt_type')) return 'skipped';
  if (isGoflow2(keys)) return GOFLOW2;
  const tool = toolOf(keys);
  if (tool) return tool;
  if (keys.some((key) => FLOW_KEYS.has(PMACCT.namesOf(key)[0]))) return PMACCT;
  if (keys.includes('writer_id') && keys.every((key) => AVRO_MARKER_KEYS.has(key))) return 'skipped';
  return new Rejection(
    'not-a-record',
    'it is no flow of pmacct, goflow2, nfdump, nProbe, AWS VPC, Zeek or Suricata; ' +
      'other documents need a dataset with "format: json"',
  );
}

/**
 * For writes by id. A dataset may hold rows that were stored under a tool's own keys, before its dialect was known.
 * They stay so when they are written back, for an update must change only what it says.
 */
export function withStoredToolKeys(format: RecordFormat, fieldNames: readonly string[]): RecordFormat {
  return {
    ...format,
    dialectOf(keys) {
      const dialect = format.dialectOf(keys);
      if (!isFlowTool(dialect) || !keys.includes(TIME.name)) return dialect;
      return dialect.recognises(new Set(keys.filter((key) => fieldNames.includes(key)))) ? PMACCT : dialect;
    },
  };
}

/** pmacct 1.7.8 alone calls it `vlan_in`. Later versions have both, so the one is copied and not renamed. */
function withVlan(table: Table): Table {
  if (!findColumn(table, VLAN_IN) || findColumn(table, VLAN)?.rowOfSlot === null) return table;
  const incoming = numbersByRow(table, VLAN_IN);
  const vlans = numbersByRow(table, VLAN).map((vlan, row) => (Number.isNaN(vlan) ? incoming[row] : vlan));
  return withColumns(table, ...columnFromRows(VLAN, vlans));
}

const PORTS: Field[] = [
  { name: 'port_src', type: 'long' },
  { name: 'port_dst', type: 'long' },
];
const SERVICE_PORT: Field = { name: 'service_port', type: 'long' };

/** The lower of a flow's two ports is nearly always the server's. With only one port, it is that one. */
export function withServicePort(table: Table): Table {
  const [from, to] = PORTS.map((field) => findColumn(table, field));
  if (isDensePortColumn(from) && isDensePortColumn(to) && !findColumn(table, SERVICE_PORT)) {
    return withColumns(table, numberColumn(SERVICE_PORT, lowerOf(from.values, to.values)));
  }
  const [source, destination, service] = [...PORTS, SERVICE_PORT].map((field) => numbersByRow(table, field));
  for (let row = 0; row < table.rows; row++) {
    if (!Number.isNaN(service[row])) continue;
    service[row] = Number.isNaN(destination[row]) || source[row] < destination[row] ? source[row] : destination[row];
  }
  return withColumns(table, ...columnFromRows(SERVICE_PORT, service));
}

function lowerOf(ports: Uint16Array, others: Uint16Array): Uint16Array {
  const lower = new Uint16Array(ports.length);
  for (let row = 0; row < lower.length; row++) lower[row] = Math.min(ports[row], others[row]);
  return lower;
}

function isDensePortColumn(column: Column | undefined): column is Column & { values: Uint16Array } {
  return column?.rowOfSlot === null && column.codes === null && column.values instanceof Uint16Array;
}
