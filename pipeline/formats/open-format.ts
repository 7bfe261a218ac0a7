import type { Policy } from '../../config/index.ts';
import { TIME } from '../../storage/schema/index.ts';
import type { JsonObject } from '../../values/json.ts';
import { TimeZone } from '../../values/time-zone.ts';
import { flowDialectOf, flowFormat } from './flows.ts';
import { type Dialect, type FieldRule, isFlowTool, type RecordFormat, Rejection } from './format.ts';
import { GOFLOW2 } from './goflow2.ts';
import { type DeclaredMapping, withMapping } from './mapped/mapped-format.ts';
import { ADDRESS, ADDRESSES } from './rules.ts';
import { documentTimeRule } from './time/document-time.ts';
import { addressAliases } from './tools/tools.ts';

export type InputSettings = Policy['input'];

/** What a format needs to know of its dataset, besides the input settings. */
export interface FormatOptions {
  metrics: readonly string[];
  expires: boolean;
  declared?: DeclaredMapping;
}

const MASKED: FieldRule = { ...ADDRESSES, masked: true };
/** Enrichment looks these fields up, so they must be typed as addresses even in documents. */
const LOOKED_UP = ['ip_src', 'ip_dst', 'peer_ip_src'];

export function formatOptionsOf({ metrics, retention, views }: Policy): FormatOptions {
  const ages = [retention.raw, ...views.flatMap(({ tiers }) => tiers.map((tier) => tier.retention))];
  return { metrics, expires: ages.some((age) => age !== null) };
}

/** The format that one record looks like. */
export function detectFormat(record: JsonObject): InputSettings['format'] {
  const keys = Object.keys(record);
  if (isFlowTool(flowDialectOf(keys))) return 'pmacct';
  // A web server's log has bytes too, and many a log has an event type.
  const isPmacctEvent = /^purge(_init|_close)?$/.test(typeof record.event_type === 'string' ? record.event_type : '');
  const dialect = flowDialectOf(keys.filter((key) => key !== 'bytes' && key !== 'event_type'));
  if (dialect === GOFLOW2) return 'goflow2';
  return isPmacctEvent || !(dialect instanceof Rejection) ? 'pmacct' : 'json';
}

/** True for a record such as an alert of Suricata, which is no flow but may share its log with flows. */
export function isEventAmongFlows(record: JsonObject): boolean {
  const dialect = flowDialectOf(Object.keys(record));
  return isFlowTool(dialect) && dialect.flowsOf(record) === 'nonflow';
}

export function openFormat(
  input: InputSettings,
  formatOptions: FormatOptions = { metrics: [], expires: true },
): RecordFormat {
  const zone = TimeZone.named(input.timezone);
  const format = input.format === 'json' ? documentFormat(input, zone) : flowFormat(zone);
  const metrics = new Set(formatOptions.metrics);
  // Privacy must not depend on whether the settings or the record use another tool's name for a field or pmacct's.
  const canonical = (path: string) => (input.format === 'json' ? path : GOFLOW2.namesOf(path)[0]);
  const withAliases = (names: readonly string[] = []) =>
    input.format === 'json'
      ? names
      : names.flatMap((name) => [canonical(name), ...addressAliases(name), ...addressAliases(canonical(name))]);
  const masked = new Set(withAliases(input.mask?.fields).map(canonical));
  const dropped = withAliases(input.drop);
  const isDropped = (path: string) => dropped.some((name) => canonical(path) === name || path.startsWith(`${name}.`));
  const configured: RecordFormat = {
    ...format,
    zone,
    allowsFuture: !formatOptions.expires,
    ruleFor(path) {
      if (masked.size > 0 && masked.has(canonical(path))) return MASKED;
      return format.ruleFor(path) ?? (input.enrich && LOOKED_UP.includes(path) ? ADDRESS : undefined);
    },
    isMetric: (path) => metrics.has(path),
    drops: dropped.length > 0 ? isDropped : undefined,
  };
  const { declared } = formatOptions;
  return declared ? withMapping(configured, declared, zone, input.timeFormat !== undefined) : configured;
}

/** Elasticsearch keeps these beside a document, and refuses them inside one. */
const METADATA_FIELDS = new Set(
  `_id _index _source _routing _version _seq_no _field_names _ignored _nested_path _tier _feature
   _data_stream_timestamp`.split(/\s+/),
);

const AS_WRITTEN: Dialect = { name: 'json', namesOf: (key) => [key], translate: (record) => record };

/** The format of a dataset that takes any JSON objects. */
function documentFormat(settings: InputSettings, zone: TimeZone): RecordFormat {
  const { timeField = TIME.name, timeFormat, idField } = settings;
  const rules = new Map([[timeField, documentTimeRule(timeFormat, zone)]]);
  return {
    timeFields: [timeField],
    idField,
    verbatim: true,
    dialectOf(keys) {
      const reserved = keys.find((key) => METADATA_FIELDS.has(key));
      if (reserved === undefined) return AS_WRITTEN;
      return new Rejection('reserved-field', `[${reserved}] is a metadata field and cannot be added inside a document`);
    },
    ruleFor: (path) => rules.get(path),
    derive: (table) => table,
  };
}
