import type { Hit } from '../../query/index.ts';
import { filterSource, keepsAll } from '../../storage/records/index.ts';
import { illegalArgument } from '../../values/errors.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import type { Options } from '../../values/options.ts';
import { limitsOf, type SearchContext } from '../context.ts';
import { compileFields, FIELDS_KEYS } from './fields.ts';
import { compileSort, SCORE } from './sort.ts';
import { readSourceFiltering, SOURCE_KEYS } from './source.ts';

/** What a search and `top_hits` both take. */
export const HITS_KEYS = [
  'from',
  'size',
  'sort',
  'search_after',
  'track_scores',
  'version',
  'seq_no_primary_term',
  'highlight',
  'script_fields',
  'explain',
  ...SOURCE_KEYS,
  ...FIELDS_KEYS,
] as const;
type HitsOptions = Options<(typeof HITS_KEYS)[number]>;

/** Weir has no replicas to promote, so the primary term never changes. */
const PRIMARY_TERM = 1;

/** How many hits there are by default, and the index setting that takes the place of `search.max_hits`. */
interface ResultWindow {
  defaultSize: number;
  setting: 'index.max_result_window' | 'index.max_inner_result_window';
}

export function compileHits(options: HitsOptions, window: ResultWindow, context: SearchContext) {
  if (options.flag('explain')) options.reject('explain', 'false');
  if (Object.keys(options.json('script_fields') ?? {}).length > 0) options.reject('script_fields', 'empty');
  if (options.json('highlight') !== undefined) context.warn?.('[highlight] has no effect: nothing is marked');
  const { from, size } = readWindow(options, window, context);
  const sort = compileSort(options.list('sort'), context);
  const after = options.json('search_after') === undefined ? undefined : sort.readAfter(options.list('search_after'));
  if (after && from > 0) options.reject('from', '0 beside [search_after]', 'illegal_argument_exception');
  const fields = compileFields(options, context);
  const { withIdentity, filter } = readSourceFiltering(options);
  const [trackScores, withVersion, withSeqNo] = (['track_scores', 'version', 'seq_no_primary_term'] as const).map(
    (key) => options.flag(key),
  );

  const { scope } = context.fields;
  const renderSource = ({ dataset, source, offsets }: Hit) => {
    const shown = context.shownSources?.get(dataset);
    if (!filter || shown === null) return undefined;
    // The worker has applied the filter, but hiding fields can leave objects empty that it would have removed.
    const chosen = filterSource(shown ? filterSource(source, shown) : source, filter);
    return { _source: offsets ? (chosen[scope[scope.length - 1]] ?? {}) : chosen };
  };
  const renderHit = (hit: Hit): JsonObject => ({
    _index: hit.dataset,
    ...(withIdentity && { _id: hit.id }),
    ...(hit.offsets && { _nested: renderNested(scope, hit.offsets) }),
    ...(withVersion && { _version: hit.version }),
    ...(withSeqNo && !hit.offsets && { _seq_no: hit.seqNo, _primary_term: PRIMARY_TERM }),
    _score: sort.scored || trackScores ? SCORE : null,
    ...(withIdentity && !hit.offsets && hit.routing !== null && { _routing: hit.routing }),
    ...renderSource(hit),
    ...fields.render(hit),
    ...(sort.render && { sort: sort.render(hit) }),
  });
  return {
    request: {
      from,
      size,
      sort: sort.keys,
      ...(after && { after }),
      ...(!keepsAll(filter) && { source: filter }),
      ...(scope.length > 0 && { nested: scope }),
      ...(fields.read.length > 0 && { fields: fields.read }),
    },
    render: (hits: Hit[]) => ({
      max_score: hits.length > 0 && (trackScores || !sort.render) ? SCORE : null,
      hits: hits.map(renderHit),
    }),
  };
}

/** Each level names its path from the one around it. */
function renderNested([path, ...inner]: readonly string[], [offset, ...rest]: number[], prefix = ''): JsonObject {
  const field = path.slice(prefix.length);
  return { field, offset, ...(inner.length > 0 && { _nested: renderNested(inner, rest, `${path}.`) }) };
}

/** Beyond `limit`, a total only says that there are more. */
export function renderTotal(total: number, { totalAsInteger }: SearchContext, limit = Infinity): Json {
  return totalAsInteger ? total : { value: Math.min(total, limit), relation: total > limit ? 'gte' : 'eq' };
}

/** Every hit up to the last one asked for is held in memory. */
export function readWindow(options: Options<string>, { defaultSize, setting }: ResultWindow, context: SearchContext) {
  const maxHits = context.fields.leastLimit(setting, limitsOf(context).maxHits);
  const from = options.integer('from', 0) ?? 0;
  const size = options.integer('size', 0) ?? Math.min(defaultSize, maxHits);
  if (from + size <= maxHits) return { from, size };
  const remedy = `page with [search_after] or a scroll, or raise ${setting}, whose default is search.max_hits`;
  throw illegalArgument(`[from] + [size] may be at most ${maxHits}, not ${from + size}; ${remedy}`);
}
