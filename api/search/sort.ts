import { type FilterContext, findField } from '../../query/dsl/context.ts';
import { expectObject, Options } from '../../query/dsl/options.ts';
import { QueryError } from '../../query/errors.ts';
import type { Hit, SortKey } from '../../query/plan.ts';
import type { Scalar } from '../../storage/fields.ts';
import { isJsonObject, type Json } from '../../storage/values/json.ts';
import { LONG_MAX, LONG_MIN } from '../../storage/values/long.ts';

/** Nothing is ranked, so every hit is as good as any other. */
export const SCORE = 1;

export interface CompiledSort {
  keys: SortKey[];
  /** Whether hits show a score: they do unless they are sorted by other things only. */
  scored: boolean;
  /** A hit's `sort` array; null if hits are in their default order and have none. */
  render: ((hit: Hit) => Json[]) | null;
}

interface Criterion {
  /** Null if all hits are equal in this respect. */
  key: SortKey | null;
  /** What is shown for a hit without a value. */
  fallback: Json;
}

/** Elasticsearch shows a missing number as the lowest or highest of its type, whichever sorts where it belongs. */
const EXTREMES = new Map<string, [Json, Json]>([
  ['long', [LONG_MIN, LONG_MAX]],
  ['date', [LONG_MIN, LONG_MAX]],
  ['double', ['-Infinity', 'Infinity']],
  ['float', ['-Infinity', 'Infinity']],
  ['integer', [-(2 ** 31), 2 ** 31 - 1]],
  ['boolean', [-(2 ** 31), 2 ** 31 - 1]],
]);

/** Each item is `"bytes"`, `{"bytes": "desc"}` or `{"bytes": {"order": "desc"}}`; an object may have several keys. */
export function compileSort(items: Json[], context: FilterContext): CompiledSort {
  const entries = items.flatMap((item) =>
    Object.entries(typeof item === 'string' ? { [item]: {} } : expectObject('sort', item)),
  );
  const criteria = entries.map(([name, definition]) => compileCriterion(name, definition, context));
  const keys = criteria.flatMap(({ key }) => key ?? []);
  const sortValue = ({ key }: Criterion, hit: Hit): Scalar | null => key && hit.sort[keys.indexOf(key)];
  const unsorted = entries.every(([name]) => name === '_score');
  return {
    keys,
    scored: unsorted || entries.some(([name]) => name === '_score'),
    render: unsorted ? null : (hit) => criteria.map((criterion) => sortValue(criterion, hit) ?? criterion.fallback),
  };
}

/** Turns the URL's `bytes:desc,ip_src` into the body's spelling. */
export function parseSortParameter(text = ''): Json[] {
  return text
    .split(',')
    .filter((item) => item !== '')
    .map((item) => {
      const colon = item.lastIndexOf(':');
      return colon < 0 ? item : { [item.slice(0, colon)]: item.slice(colon + 1) };
    });
}

function compileCriterion(name: string, definition: Json, context: FilterContext): Criterion {
  if (name === '_script' || name === '_geo_distance') {
    throw new QueryError('parsing_exception', `sorting by [${name}] is not supported`);
  }
  const long = isJsonObject(definition) ? definition : { order: definition };
  const options = new Options('sort', long, ['order', 'missing', 'unmapped_type', 'mode'], 'x_content_parse_exception');
  const descending = options.choice('order', ['asc', 'desc']) === 'desc';
  const missingFirst = options.choice('missing', ['_first', '_last']) === '_first';
  // Only the mode that the direction implies is supported.
  options.choice('mode', [descending ? 'max' : 'min']);
  if (name === '_score') return { key: null, fallback: SCORE };
  if (name === '_doc') return { key: { by: 'arrival', descending, missingFirst }, fallback: null };

  const field = findField(name, context);
  const type = field?.type ?? options.text('unmapped_type');
  if (type === undefined) {
    const reason = `cannot sort by [${name}], which no record has; give [unmapped_type] to allow that`;
    throw new QueryError('query_shard_exception', reason);
  }
  if (type === 'binary') throw new QueryError('illegal_argument_exception', `cannot sort by the binary [${name}]`);
  return {
    key: field ? { by: field, descending, missingFirst } : null,
    fallback: EXTREMES.get(type)?.[descending === missingFirst ? 1 : 0] ?? null,
  };
}
