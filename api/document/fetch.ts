import { PRIMARY_TERM, type StoredRecord, type TargetIndex } from '../../documents/index.ts';
import { readSourceFilter, SOURCE_PARAMETERS, splitList, valueRenderer } from '../../elastic/index.ts';
import { Rejection, SOURCE_ONLY, valueRule } from '../../pipeline/index.ts';
import type { DatasetState } from '../../storage/datasets/index.ts';
import { filterSource, type RecordVersion, type SourceFilter } from '../../storage/records/index.ts';
import { columnTypeOf, Mapping, type Property, withMultiFields } from '../../storage/schema/index.ts';
import { WeirError } from '../../values/errors.ts';
import { type Json, type JsonObject, valuesAt } from '../../values/json.ts';
import { matchesName } from '../../values/text.ts';
import { TimeZone } from '../../values/time-zone.ts';
import type { Call } from '../call.ts';

/** The parameters of every read by id. The one copy is always current, so the first three have no effect. */
export const FETCH_PARAMETERS = ['preference', 'realtime', 'refresh', 'routing', ...SOURCE_PARAMETERS];

/** One document that a request asks for, and what it wants to see of it. */
export interface WantedDocument {
  id: string;
  version: RecordVersion | undefined;
  source: SourceFilter | null;
  storedFields: string[];
}

export function checkFetchParameters({ url }: Call): void {
  url.flag('realtime');
  url.flag('refresh');
}

/** Naming stored fields leaves the source out, unless it is asked for as well. */
export function chooseParts(source: Json | undefined, storedList: string | undefined) {
  const storedFields = storedList === undefined ? undefined : splitList(storedList);
  return {
    source: readSourceFilter(source ?? storedFields?.includes('_source') ?? true),
    storedFields: storedFields ?? [],
  };
}

export function needsSource({ source, storedFields }: WantedDocument): boolean {
  return source !== null || storedFields.length > 0;
}

/** Throws if the record is not at the version that was asked for. */
export function renderFetched(
  target: TargetIndex,
  wanted: WantedDocument,
  record: StoredRecord | undefined,
): JsonObject {
  const { id, version, source, storedFields } = wanted;
  const { shownSource } = target;
  const index = target.dataset.name;
  if (!record) return { _index: index, _id: id, found: false };
  if (version !== undefined && version !== record.version) {
    const problem = `current version [${record.version}] is different than the one provided [${version}]`;
    throw new WeirError('version_conflict_engine_exception', `[${id}]: version conflict, ${problem}`, { index });
  }
  return {
    _index: index,
    _id: id,
    _version: record.version,
    _seq_no: record.seqNo,
    _primary_term: PRIMARY_TERM,
    ...(record.routing !== null && { _routing: record.routing }),
    found: true,
    ...(source &&
      shownSource &&
      record.source && { _source: filterSource(filterSource(record.source, shownSource), source) }),
    ...(storedFields.length > 0 && record.source && renderStoredFields(target.state, storedFields, record.source)),
  };
}

/**
 * The `fields` and `_ignored` of a reply. No field is stored apart from the source, so those that the mapping marks as
 * `store` are parsed from the source again.
 */
function renderStoredFields(state: DatasetState, patterns: string[], source: JsonObject): JsonObject {
  const zone = TimeZone.named(state.policy.input.timezone);
  const showsIgnored = patterns.includes('_ignored');
  const fields: [string, Json[]][] = [];
  const ignored: string[] = [];
  for (const declared of Mapping.of(state.declaration).properties) {
    for (const [name, property] of withMultiFields([declared])) {
      const isShown = property.store && patterns.some((pattern) => matchesName(pattern, name));
      if (!(isShown || showsIgnored) || !columnTypeOf(property) || property.type === 'flattened') continue;
      const { values, hasIgnored } = readValues(name, property, valuesAt(source, declared[0]), zone);
      if (isShown && values.length > 0) fields.push([name, values]);
      if (showsIgnored && hasIgnored) ignored.push(name);
    }
  }
  return {
    ...(ignored.length > 0 && { _ignored: ignored.sort() }),
    ...(fields.length > 0 && { fields: Object.fromEntries(fields) }),
  };
}

/** A value is ignored if it is malformed or over `ignore_above`. An empty number is only absent. */
function readValues(name: string, property: Property, given: Json[], zone: TimeZone) {
  const rule = valueRule(property, zone);
  const present = given.filter((value) => value !== null || rule.readsNull);
  if (rule === SOURCE_ONLY) return { values: present, hasIgnored: false };
  const render = valueRenderer({ name, type: rule.type }, rule.type === 'date' ? property.format : undefined);
  const values: Json[] = [];
  let hasIgnored = false;
  for (const value of present) {
    const stored = rule.read(value);
    if (stored !== null && !(stored instanceof Rejection)) values.push(render(stored));
    else if (value !== '' || rule.type === 'ip' || rule.type === 'date') hasIgnored = true;
  }
  return { values, hasIgnored };
}
