// Typed clients refuse a section that lacks any of its figures.
import { distance } from 'fastest-levenshtein';
import { type DatasetState, segmentsOf } from '../../storage/datasets/index.ts';
import { totalBytes, totalRows } from '../../storage/segments/index.ts';
import { illegalArgument } from '../../values/errors.ts';
import type { JsonObject } from '../../values/json.ts';
import type { Call } from '../call.ts';
import { shards } from './conventions.ts';

const figures = (names: string, value: number) => Object.fromEntries(names.split(/\s+/).map((name) => [name, value]));
/** Figures of things that Weir does not have, for which zero is true. */
const absent = (names: string) => figures(names, 0);
/** Figures that Weir does not count by index. Zero would be false, and -1 is how Elasticsearch says "unknown". */
const uncounted = (names: string) => figures(names, -1);

const UNMEASURED = {
  indexing: {
    ...uncounted(`index_time_in_millis index_current index_failed delete_total delete_time_in_millis delete_current
      throttle_time_in_millis`),
    is_throttled: false,
  },
  get: uncounted(
    'total time_in_millis exists_total exists_time_in_millis missing_total missing_time_in_millis current',
  ),
  search: {
    ...uncounted(`query_total query_time_in_millis query_current fetch_total fetch_time_in_millis fetch_current
      scroll_total scroll_time_in_millis scroll_current`),
    ...absent('suggest_total suggest_time_in_millis suggest_current'),
  },
  merges:
    uncounted(`current current_docs current_size_in_bytes total total_time_in_millis total_docs total_size_in_bytes
    total_stopped_time_in_millis total_throttled_time_in_millis total_auto_throttle_in_bytes`),
  bulk: uncounted('total_operations total_time_in_millis total_size_in_bytes avg_time_in_millis avg_size_in_bytes'),
  segments: {
    ...absent(`memory_in_bytes terms_memory_in_bytes stored_fields_memory_in_bytes term_vectors_memory_in_bytes
      norms_memory_in_bytes points_memory_in_bytes doc_values_memory_in_bytes index_writer_memory_in_bytes
      version_map_memory_in_bytes fixed_bit_set_memory_in_bytes`),
    ...uncounted('max_unsafe_auto_id_timestamp'),
  },
  mappings: uncounted('total_count total_estimated_overhead_in_bytes'),
  refresh: absent('total total_time_in_millis external_total external_total_time_in_millis listeners'),
  flush: absent('total periodic total_time_in_millis'),
  warmer: absent('current total total_time_in_millis'),
  query_cache: absent('memory_size_in_bytes total_count hit_count miss_count cache_size cache_count evictions'),
  request_cache: absent('memory_size_in_bytes evictions hit_count miss_count'),
  fielddata: { ...absent('memory_size_in_bytes evictions'), global_ordinals: absent('build_time_in_millis') },
  completion: absent('size_in_bytes'),
  translog: absent(
    'operations size_in_bytes uncommitted_operations uncommitted_size_in_bytes earliest_last_modified_age',
  ),
  recovery: absent('current_as_source current_as_target throttle_time_in_millis'),
  dense_vector: absent('value_count'),
  sparse_vector: absent('value_count'),
};

interface IndexSnapshot {
  state: DatasetState;
  noops: number;
}

const metricOf = (section: string) => (section === 'merges' ? 'merge' : section);

export async function statistics(call: Call): Promise<JsonObject> {
  const wanted = readMetrics(call);
  const withFiles = call.url.flag('include_segment_file_sizes');
  const describe = (some: IndexSnapshot[]) => {
    const chosen = Object.entries(measure(some, call.runtime.now(), withFiles)).filter(([section]) =>
      wanted.includes(metricOf(section)),
    );
    return { primaries: Object.fromEntries(chosen), total: Object.fromEntries(chosen) };
  };
  const datasets = await call.datasets();
  const all = await Promise.all(
    datasets.map(async (dataset) => ({
      state: await dataset.snapshot(),
      noops: call.runtime.records.noopUpdates(dataset),
    })),
  );
  const each = all.map((one, at) => {
    const uuid = one.state.declaration.settings['index.uuid'] ?? '_na_';
    return [datasets[at].name, { uuid, health: 'green', status: 'open', ...describe([one]) }];
  });
  const level = call.url.choice('level', ['cluster', 'indices', 'shards']);
  return {
    ...shards(all.length),
    _all: describe(all),
    ...(level !== 'cluster' && { indices: Object.fromEntries(each) }),
  };
}

function readMetrics({ path, reply }: Call): string[] {
  const known = Object.keys(measure([], 0)).map(metricOf);
  const wanted = (path.metric ?? '_all').split(',').flatMap((name) => (name === '_all' ? known : name));
  const unknown = wanted.find((name) => !known.includes(name));
  if (unknown === undefined) return wanted;
  const meant = known.find((name) => distance(name, unknown) === 1);
  const hint = meant ? ` -> did you mean [${meant}]?` : '';
  const [url] = reply.request.url.split('?');
  throw illegalArgument(`request [${url}] contains unrecognized metric: [${unknown}]${hint}`);
}

function measure(datasets: IndexSnapshot[], now: number, withFiles = false): JsonObject {
  const states = datasets.map(({ state }) => state);
  const raw = states.flatMap((state) => segmentsOf(state, 'raw'));
  const all = states.flatMap(({ segments }) => [...segments.values()]);
  const count = totalRows(raw);
  const bytes = totalBytes(all);
  const pins = states.flatMap((state) => [...state.pins.values()]).filter(({ expiresAt }) => expiresAt > now);
  const files = { segment: { description: 'Segments', size_in_bytes: bytes, count: all.length } };
  return {
    ...UNMEASURED,
    docs: {
      count,
      deleted: raw.reduce((sum, { rows }) => sum + rows, 0) - count,
      total_size_in_bytes: totalBytes(raw),
    },
    shard_stats: { total_count: datasets.length },
    store: { size_in_bytes: bytes, total_data_set_size_in_bytes: bytes, reserved_in_bytes: 0 },
    indexing: {
      index_total: states.reduce((sum, { nextSeqNo }) => sum + nextSeqNo, 0),
      noop_update_total: datasets.reduce((sum, { noops }) => sum + noops, 0),
      ...UNMEASURED.indexing,
    },
    search: { open_contexts: pins.length, ...UNMEASURED.search },
    segments: { count: all.length, ...UNMEASURED.segments, file_sizes: withFiles ? files : {} },
  };
}
