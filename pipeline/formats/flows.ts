import { columnFromRows, findColumn, numbersByRow, type Table, withColumns } from '../../storage/columns/table.ts';
import { type Field, TIME } from '../../storage/schema/field.ts';
import type { TimeZone } from '../../values/time-zone.ts';
import { chooseFlowTime } from './flow-time.ts';
import { isFlowTool, type RecordFormat, Rejection } from './format.ts';
import { GOFLOW2, isGoflow2 } from './goflow2/dialect.ts';
import { PMACCT } from './pmacct/dialect.ts';
import { FLOW_KEYS, flowRules, RECORD_TIMES } from './pmacct/fields.ts';
import { ADDRESS } from './rules.ts';
import { withServicePort } from './service-port.ts';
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
export function keepingStoredKeys(format: RecordFormat, fieldNames: readonly string[]): RecordFormat {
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
