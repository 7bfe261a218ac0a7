import { RESOLVE_PARAMETERS } from '../../documents/index.ts';
import { compileCount, type ScopeContext } from '../../elastic/index.ts';
import { illegalArgument, validationFailed } from '../../values/errors.ts';
import { formatTime, SECOND } from '../../values/time.ts';
import type { Call } from '../call.ts';
import { CAT_PARAMETERS, type CatColumn, renderCat } from '../metadata/cat.ts';
import { type Route, route } from '../route.ts';
import { shards } from './conventions.ts';
import { statistics } from './statistics.ts';

const COUNT_COLUMNS: CatColumn<{ now: number; count: number }>[] = [
  { names: ['epoch', 't', 'time'], about: 'seconds since 1970', value: ({ now }) => Math.floor(now / SECOND) },
  { names: ['timestamp', 'ts', 'hms'], about: 'time in HH:MM:SS', value: ({ now }) => formatTime(now).slice(11, 19) },
  { names: ['count', 'dc', 'docs.count'], about: 'the number of records', value: ({ count }) => count },
];

export const MAINTENANCE_ROUTES: Route[] = [
  route(['GET', 'POST'], '/{index?}/_refresh', 'any', {
    summary: 'Does nothing, since writes are visible at once',
    parameters: RESOLVE_PARAMETERS,
    handle: async (call) => shards((await call.datasets()).length),
  }),
  route(['GET', 'POST'], '/{index?}/_flush', 'any', {
    summary: 'Does nothing, since writes are durable at once',
    parameters: ['force', 'wait_if_ongoing', ...RESOLVE_PARAMETERS],
    handle: async (call) => shards((await call.datasets()).length),
  }),
  route(['POST'], '/{index?}/_forcemerge', 'admin', {
    summary: 'Rolls up, compacts and expires now, and frees the space of deleted records',
    parameters: ['max_num_segments', 'only_expunge_deletes', 'flush', 'wait_for_completion', ...RESOLVE_PARAMETERS],
    handle: forceMerge,
  }),
  route(['GET'], '/{index?}/_stats/{metric?}', 'read', {
    summary: 'The records, segments and bytes of each index',
    parameters: [
      'level',
      'include_segment_file_sizes',
      'include_unloaded_segments',
      'forbid_closed_indices',
      ...RESOLVE_PARAMETERS,
    ],
    handle: statistics,
  }),
  route(['GET'], '/_cat/count/{index?}', 'read', {
    summary: 'The number of records, as a table',
    parameters: CAT_PARAMETERS,
    async handle(call) {
      const compile = (context: ScopeContext) => compileCount(undefined, {}, context);
      const { result } = await call.runtime.search(await call.scope(), compile, call.client);
      return renderCat(call, COUNT_COLUMNS, [{ now: call.runtime.now(), count: result.total }]);
    },
  }),
];

async function forceMerge(call: Call) {
  if (call.url.flag('only_expunge_deletes') && (call.url.integer('max_num_segments', -1) ?? -1) !== -1) {
    throw validationFailed(
      'cannot set only_expunge_deletes and max_num_segments at the same time, ' +
        'those two parameters are mutually exclusive',
    );
  }
  if (call.url.flag('wait_for_completion') === false) {
    throw illegalArgument('[wait_for_completion] cannot be false: a forced merge does not run as a task');
  }
  const datasets = await call.datasets();
  for (const dataset of datasets) await call.runtime.maintain(dataset);
  return shards(datasets.length);
}
