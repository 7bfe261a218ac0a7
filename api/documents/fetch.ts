import type { TargetIndex } from '../../documents/indices/indices.ts';
import type { StoredRecord } from '../../documents/read/find-records.ts';
import { PRIMARY_TERM } from '../../documents/write/operation.ts';
import { readSourceFilter, SOURCE_PARAMETERS } from '../../elastic/hits/source.ts';
import type { RecordVersion } from '../../storage/records/record.ts';
import { filterSource, type SourceFilter } from '../../storage/records/source-filter.ts';
import { WeirError } from '../../values/errors.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import type { Call } from '../call.ts';
import { renderStoredFields } from './stored-fields.ts';

/** Every read by id takes these. There is one copy and it is always current, so the first three change nothing. */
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
export function chooseParts(source: Json | undefined, storedFields: string[] | undefined) {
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
