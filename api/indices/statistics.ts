import { totalBytes } from '../../rollups/due/segment-lists.ts';
import { type DatasetState, segmentsOf } from '../../storage/datasets/state.ts';
import { liveRows } from '../../storage/segments/segment.ts';
import type { JsonObject } from '../../storage/values/json.ts';
import type { Call } from '../call.ts';
import { illegalArgument } from '../errors.ts';
import { shards } from './common.ts';

/** Weir has none of these, so zero is their true figure. */
const ABSENT: Record<string, JsonObject> = {
  refresh: { total: 0, total_time_in_millis: 0, external_total: 0, external_total_time_in_millis: 0, listeners: 0 },
  flush: { total: 0, periodic: 0, total_time_in_millis: 0 },
  warmer: { current: 0, total: 0, total_time_in_millis: 0 },
  fielddata: { memory_size_in_bytes: 0, evictions: 0 },
  completion: { size_in_bytes: 0 },
  translog: { operations: 0, size_in_bytes: 0, uncommitted_operations: 0, uncommitted_size_in_bytes: 0 },
  recovery: { current_as_source: 0, current_as_target: 0, throttle_time_in_millis: 0 },
  dense_vector: { value_count: 0 },
  sparse_vector: { value_count: 0 },
};

/** Weir does not count these by index. A zero would be false, so their sections are empty. */
const UNCOUNTED = ['get', 'merges', 'query_cache', 'request_cache', 'bulk', 'mappings', 'shard_stats'];

interface Measured {
  state: DatasetState;
  noops: number;
}

const metricOf = (section: string) => (section === 'merges' ? 'merge' : section);

export async function statistics(call: Call): Promise<JsonObject> {
  const wanted = readMetrics(call);
  const withFiles = call.url.flag('include_segment_file_sizes');
  const describe = (some: Measured[]) => {
    const chosen = Object.entries(measure(some, call.services.now(), withFiles)).filter(([section]) =>
      wanted.includes(metricOf(section)),
    );
    return { primaries: Object.fromEntries(chosen), total: Object.fromEntries(chosen) };
  };
  const datasets = await call.datasets();
  const all = await Promise.all(
    datasets.map(async (dataset) => ({
      state: await dataset.snapshot(),
      noops: call.services.records.noopUpdates(dataset),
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
  const meant = known.find((name) => isOneEditApart(name, unknown));
  const hint = meant ? ` -> did you mean [${meant}]?` : '';
  const [url] = reply.request.url.split('?');
  throw illegalArgument(`request [${url}] contains unrecognized metric: [${unknown}]${hint}`);
}

function isOneEditApart(a: string, b: string): boolean {
  let same = 0;
  while (same < a.length && a[same] === b[same]) same++;
  const [restA, restB] = [a.slice(same), b.slice(same)];
  return restA.slice(1) === restB || restA === restB.slice(1) || restA.slice(1) === restB.slice(1);
}

function measure(datasets: Measured[], now: number, withFiles = false): JsonObject {
  const states = datasets.map(({ state }) => state);
  const raw = states.flatMap((state) => segmentsOf(state, 'raw'));
  const all = states.flatMap(({ segments }) => [...segments.values()]);
  const count = raw.reduce((sum, segment) => sum + liveRows(segment), 0);
  const bytes = totalBytes(all);
  const pins = states.flatMap((state) => [...state.pins.values()]).filter(({ expiresAt }) => expiresAt > now);
  const files = { segment: { description: 'Segments', size_in_bytes: bytes, count: all.length } };
  return {
    docs: { count, deleted: raw.reduce((sum, { rows }) => sum + rows, 0) - count },
    store: { size_in_bytes: bytes, total_data_set_size_in_bytes: bytes, reserved_in_bytes: 0 },
    indexing: {
      index_total: states.reduce((sum, { nextSeqNo }) => sum + nextSeqNo, 0),
      noop_update_total: datasets.reduce((sum, { noops }) => sum + noops, 0),
    },
    search: { open_contexts: pins.length },
    segments: { count: all.length, ...(withFiles && { file_sizes: files }) },
    ...ABSENT,
    ...Object.fromEntries(UNCOUNTED.map((section) => [section, {}])),
  };
}
