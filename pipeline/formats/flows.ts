import { columnFromRows, numbersByRow } from '../../storage/columns/row-numbers.ts';
import { findColumn, type Table, withColumns } from '../../storage/columns/table.ts';
import type { Field } from '../../storage/fields.ts';
import type { TimeZone } from '../../storage/values/time-zone.ts';
import { type RecordFormat, Rejection } from './format.ts';
import { GOFLOW2, isGoflow2 } from './goflow2/dialect.ts';
import { PMACCT } from './pmacct/dialect.ts';
import { FLOW_KEYS, flowRules, RECORD_TIMES } from './pmacct/fields.ts';
import { withServicePort } from './service-port.ts';

const AVRO_MARKER_KEYS = new Set(['writer_id', 'purged_entries', 'total_entries', 'duration']);

const VLAN: Field = { name: 'vlan', type: 'long' };
const VLAN_IN: Field = { name: 'vlan_in', type: 'long' };

/** Flows from either collector, under pmacct's names. */
export function flowFormat(zone: TimeZone): RecordFormat {
  const rules = flowRules(zone);
  return {
    timeFields: RECORD_TIMES,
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
  if (keys.some((key) => FLOW_KEYS.has(PMACCT.namesOf(key)[0]))) return PMACCT;
  if (keys.includes('writer_id') && keys.every((key) => AVRO_MARKER_KEYS.has(key))) return 'skipped';
  return new Rejection(
    'not-a-record',
    'it has no key of a pmacct or goflow2 flow; other documents need a dataset with "format: json"',
  );
}

/** pmacct 1.7.8 alone calls it `vlan_in`. Later versions have both, so the one is copied and not renamed. */
function withVlan(table: Table): Table {
  if (!findColumn(table, VLAN_IN) || findColumn(table, VLAN)?.owners === null) return table;
  const incoming = numbersByRow(table, VLAN_IN);
  const vlans = numbersByRow(table, VLAN).map((vlan, row) => (Number.isNaN(vlan) ? incoming[row] : vlan));
  return withColumns(table, ...columnFromRows(VLAN, vlans));
}
