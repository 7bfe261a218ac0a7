import { totalBytes } from '../../rollups/due/segment-lists.ts';
import { type DatasetState, segmentsOf } from '../../storage/datasets/state.ts';
import { liveRows } from '../../storage/segments/segment.ts';
import type { JsonObject } from '../../storage/values/json.ts';
import { formatTime, SECOND } from '../../storage/values/time.ts';
import type { Call } from '../call.ts';
import { illegalArgument, invalidRequest } from '../errors.ts';
import { CAT_PARAMETERS, type CatColumn, renderCat } from '../metadata/cat.ts';
import { RESOLVE_PARAMETERS } from '../resolve-datasets.ts';
import type { Route } from '../route.ts';
import { compileCount } from '../search/count.ts';
import { runSearch } from '../search/handlers/run-search.ts';
import { shards } from './common.ts';

/** These count what Weir does not have. They may be asked for, and are left out of the reply. */
const OTHER_METRICS = `get search merge flush warmer query_cache fielddata completion translog request_cache recovery
  bulk refresh mappings shard_stats dense_vector sparse_vector`.split(/\s+/);

const COUNT_COLUMNS: CatColumn<{ now: number; count: number }>[] = [
  { names: ['epoch', 't', 'time'], about: 'seconds since 1970', value: ({ now }) => Math.floor(now / SECOND) },
  { names: ['timestamp', 'ts', 'hms'], about: 'time in HH:MM:SS', value: ({ now }) => formatTime(now).slice(11, 19) },
  { names: ['count', 'dc', 'docs.count'], about: 'the number of records', value: ({ count }) => count },
];

export const UPKEEP_ROUTES: Route[] = [
  {
    methods: ['GET', 'POST'],
    path: '/{index?}/_refresh',
    right: 'any',
    summary: 'Does nothing, since writes are visible at once',
    parameters: RESOLVE_PARAMETERS,
    handle: async (call) => shards((await call.datasets()).length),
  },
  {
    methods: ['GET', 'POST'],
    path: '/{index?}/_flush',
    right: 'any',
    summary: 'Does nothing, since writes are durable at once',
    parameters: ['force', 'wait_if_ongoing', ...RESOLVE_PARAMETERS],
    handle: async (call) => shards((await call.datasets()).length),
  },
  {
    methods: ['POST'],
    path: '/{index?}/_forcemerge',
    right: 'admin',
    summary: 'Rolls up, compacts and expires now, and frees the space of deleted records',
    parameters: ['max_num_segments', 'only_expunge_deletes', 'flush', ...RESOLVE_PARAMETERS],
    handle: forceMerge,
  },
  {
    methods: ['GET'],
    path: '/{index?}/_stats/{metric?}',
    right: 'read',
    summary: 'The records, segments and bytes of each index',
    parameters: ['level', 'include_segment_file_sizes', 'forbid_closed_indices', ...RESOLVE_PARAMETERS],
    handle: statistics,
  },
  {
    methods: ['GET'],
    path: '/_cat/count/{index?}',
    right: 'read',
    summary: 'The number of records, as a table',
    parameters: CAT_PARAMETERS,
    async handle(call) {
      const { result } = await runSearch(call, await call.scope(), (context) => compileCount(undefined, {}, context));
      return renderCat(call, COUNT_COLUMNS, [{ now: call.services.now(), count: result.total }]);
    },
  },
];

async function forceMerge(call: Call) {
  if (call.url.flag('only_expunge_deletes') && (call.url.integer('max_num_segments', -1) ?? -1) !== -1) {
    throw invalidRequest('cannot set only_expunge_deletes and max_num_segments at the same time');
  }
  const datasets = await call.datasets();
  for (const dataset of datasets) await call.services.maintain(dataset);
  return shards(datasets.length);
}

async function statistics(call: Call): Promise<JsonObject> {
  const wanted = (call.path.metric ?? '_all').split(',');
  const known = ['_all', ...Object.keys(measure([])), ...OTHER_METRICS];
  const unknown = wanted.find((name) => !known.includes(name));
  if (unknown !== undefined) throw illegalArgument(`request contains unrecognized metric: [${unknown}]`);
  const describe = (states: DatasetState[]) => {
    const chosen = Object.entries(measure(states)).filter(([name]) => wanted.includes(name) || wanted.includes('_all'));
    return { primaries: Object.fromEntries(chosen), total: Object.fromEntries(chosen) };
  };
  const datasets = await call.datasets();
  const states = await Promise.all(datasets.map((dataset) => dataset.snapshot()));
  const each = states.map((state, at) => {
    const uuid = state.declaration.settings['index.uuid'] ?? '_na_';
    return [datasets[at].name, { uuid, health: 'green', status: 'open', ...describe([state]) }];
  });
  const level = call.url.choice('level', ['cluster', 'indices', 'shards']);
  return {
    ...shards(states.length),
    _all: describe(states),
    ...(level !== 'cluster' && { indices: Object.fromEntries(each) }),
  };
}

function measure(states: DatasetState[]) {
  const raw = states.flatMap((state) => segmentsOf(state, 'raw'));
  const all = states.flatMap(({ segments }) => [...segments.values()]);
  const count = raw.reduce((sum, segment) => sum + liveRows(segment), 0);
  const bytes = totalBytes(all);
  return {
    docs: { count, deleted: raw.reduce((sum, { rows }) => sum + rows, 0) - count },
    store: { size_in_bytes: bytes, total_data_set_size_in_bytes: bytes, reserved_in_bytes: 0 },
    indexing: { index_total: states.reduce((sum, { nextSeqNo }) => sum + nextSeqNo, 0) },
    segments: { count: all.length },
  };
}
