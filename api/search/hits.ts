import type { FilterContext } from '../../query/dsl/context.ts';
import type { Options } from '../../query/dsl/options.ts';
import { QueryError } from '../../query/errors.ts';
import type { Hit, HitsRequest, SearchResult } from '../../query/plan.ts';
import type { JsonObject } from '../../storage/values/json.ts';
import { compileSort, parseSortParameter, SCORE } from './sort.ts';

/** These may be given in the body or in the URL, which wins. */
export const HITS_KEYS = ['from', 'size', 'sort', '_source', 'track_total_hits', 'track_scores'] as const;
type HitsOptions = Options<(typeof HITS_KEYS)[number]>;

/** Every hit up to the last one asked for is held in memory. */
const MAX_WINDOW = 10_000;

export interface CompiledHits {
  plan: HitsRequest | null;
  render(result: SearchResult): JsonObject;
}

export function compileHits(body: HitsOptions, url: HitsOptions, context: FilterContext): CompiledHits {
  const from = url.integer('from', 0) ?? body.integer('from', 0) ?? 0;
  const size = url.integer('size', 0) ?? body.integer('size', 0) ?? 10;
  if (from + size > MAX_WINDOW) {
    const reason = `[from] + [size] may be at most ${MAX_WINDOW}, not ${from + size}`;
    throw new QueryError('illegal_argument_exception', reason);
  }
  const sort = compileSort([...body.list('sort'), ...parseSortParameter(url.text('sort'))], context);
  const withSource = readSource(url) ?? readSource(body) ?? true;
  const withTotal = readTrackTotal(url) ?? readTrackTotal(body) ?? true;
  const trackScores = url.flag('track_scores') ?? body.flag('track_scores') ?? false;

  const renderHit = (hit: Hit): JsonObject => ({
    _index: hit.dataset,
    _id: hit.id,
    _score: sort.scored || trackScores ? SCORE : null,
    ...(withSource && { _source: hit.source }),
    ...(sort.render && { sort: sort.render(hit) }),
  });
  return {
    plan: size === 0 ? null : { from, size, sort: sort.keys },
    render: ({ total, hits }) => ({
      ...(withTotal && { total: { value: total, relation: 'eq' } }),
      max_score: hits.length > 0 && (trackScores || !sort.render) ? SCORE : null,
      hits: hits.map(renderHit),
    }),
  };
}

function readSource(options: HitsOptions): boolean | undefined {
  const value = options.json('_source');
  if (typeof value === 'object') options.reject('_source', 'true or false (choosing fields is not supported)');
  return options.flag('_source');
}

/** A number is how far to count at least; the total is exact anyway. */
function readTrackTotal(options: HitsOptions): boolean | undefined {
  const isNumber = /^-?\d/.test(options.text('track_total_hits') ?? '');
  return isNumber ? options.integer('track_total_hits', -1) !== -1 : options.flag('track_total_hits');
}
