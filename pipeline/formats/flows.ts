import {
  type Column,
  columnFromRows,
  findColumn,
  numberColumn,
  numbersByRow,
  type Table,
  withColumns,
} from '../../storage/columns/index.ts';
import { type Field, TIME } from '../../storage/schema/index.ts';
import { DAY } from '../../values/time.ts';
import type { TimeZone } from '../../values/time-zone.ts';
import { isFlowTool, type RecordFormat, Rejection } from './format.ts';
import { GOFLOW2, isGoflow2 } from './goflow2.ts';
import { FLOW_KEYS, flowRules, PMACCT, RECORD_TIMES } from './pmacct.ts';
import { ADDRESS } from './rules.ts';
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
 * A dataset may hold rows that were stored under a tool's own keys, before Weir knew its dialect. This format leaves
 * their keys alone when they are written back by id, because an update must change only what it says.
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

/** Fills `vlan` from `vlan_in`, its name in pmacct 1.7.8. Later versions have both, so it is copied, not renamed. */
function withVlan(table: Table): Table {
  if (!findColumn(table, VLAN_IN) || findColumn(table, VLAN)?.rowOfSlot === null) return table;
  const incoming = numbersByRow(table, VLAN_IN);
  const vlans = numbersByRow(table, VLAN).map((vlan, row) => (Number.isNaN(vlan) ? incoming[row] : vlan));
  return withColumns(table, ...columnFromRows(VLAN, vlans));
}

const PORTS: Field[] = ['port_src', 'port_dst'].map((name) => ({ name, type: 'long' }));
const SERVICE_PORT: Field = { name: 'service_port', type: 'long' };

/** The lower of a flow's two ports is nearly always the server's. With only one port, it is that one. */
function withServicePort(table: Table): Table {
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

const [EXPLICIT, END, ARRIVAL] = ['@timestamp', 'timestamp_end', 'timestamp_arrival'].map((name) =>
  RECORD_TIMES.indexOf(name),
);

const EARLIEST_CLOCK = Date.UTC(2000, 0, 1);
/** A clock that was never set shows 1970, 1993 or 2002. A smaller gap may be a capture that is played back. */
const MAX_BEHIND = 5 * 365 * DAY;
/** An exporter's uptime wraps after 49.7 days, which moves a start by as much. A monthly bin starts later than this. */
const MAX_DURATION = 40 * DAY;

/**
 * The index of the time at which a flow is stored: the first that is set, unless it is implausible beside the others.
 * `times` follow `RECORD_TIMES`, with NaN for those that are not set. -1 if none is.
 */
function chooseFlowTime(times: Float64Array, latest: number): number {
  let first = 0;
  while (first < times.length && Number.isNaN(times[first])) first++;
  if (first === times.length) return -1;
  if (first === EXPLICIT) return first;
  for (let index = first; index < times.length; index++) {
    const isCandidate = index === first || times[index] >= EARLIEST_CLOCK;
    if (isCandidate && !isImplausible(times, index, latest)) return index;
  }
  return first;
}

/** Comparisons with NaN are false, so a time that is not set never makes another implausible. */
function isImplausible(times: Float64Array, index: number, latest: number): boolean {
  const time = times[index];
  if (time > latest) return true;
  for (let later = index + 1; later < times.length; later++) {
    if (times[later] <= latest && time < times[later] - MAX_BEHIND) return true;
  }
  const arrival = times[ARRIVAL];
  if (arrival >= EARLIEST_CLOCK && time > arrival + DAY) return true;
  return index < END && time < times[END] - MAX_DURATION && Math.abs(arrival - times[END]) < DAY;
}
