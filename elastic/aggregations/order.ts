import type { TermsOrder } from '../../query/index.ts';
import { WeirError } from '../../values/errors.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import { expectObject, Options } from '../../values/options.ts';
import type { CompiledAggregations, OrderTarget } from './aggregation.ts';

interface OrderCriterion {
  by: 'key' | 'count' | OrderTarget;
  descending: boolean;
}

/** The `order` of terms, such as `[{"web>bytes": "desc"}, {"_key": "asc"}]`. The default is by count, descending. */
export function compileOrder(json: Json[], children: CompiledAggregations): TermsOrder[] {
  const criteria = readCriteria(json, children);
  if (criteria.length === 0) return [{ by: 'count', descending: true }];
  const order = criteria.flatMap(({ by, descending }): TermsOrder[] => {
    if (typeof by === 'string') return [{ by, descending }];
    return by.path ? [{ by: { path: by.path, statistic: by.statistic }, descending }] : [];
  });
  return order.length > 0 ? order : [{ by: 'key', descending: false }];
}

/** Sorts rendered buckets by an `order`. Histograms need this, because their empty buckets are added after the scan. */
export function compileSorter(json: Json[], children: CompiledAggregations): (buckets: JsonObject[]) => JsonObject[] {
  const criteria = readCriteria(json, children);
  const compare = (a: JsonObject, b: JsonObject) => {
    for (const { by, descending } of criteria) {
      const [first, second] = [measure(a, by), measure(b, by)];
      // A bucket without a value comes last in either direction.
      const lacking = Number(Number.isNaN(first)) - Number(Number.isNaN(second));
      const order = lacking || (descending ? second - first : first - second);
      if (order) return order;
    }
    return 0;
  };
  return (buckets) => (criteria.length > 0 ? buckets.sort(compare) : buckets);
}

function measure(bucket: JsonObject, by: OrderCriterion['by']): number {
  if (by === 'key') return Number(bucket.key);
  return Number((by === 'count' ? bucket.doc_count : by.read(bucket)) ?? Number.NaN);
}

function readCriteria(json: Json[], children: CompiledAggregations): OrderCriterion[] {
  return json
    .flatMap((criterion) => Object.entries(expectObject('order', criterion)))
    .map(([path, direction]) => {
      const options = new Options('order', { [path]: direction }, [path], 'x_content_parse_exception');
      const descending = (options.choice(path, ['asc', 'desc']) ?? options.missing(path)) === 'desc';
      return { by: resolvePath(path, children), descending };
    });
}

function resolvePath(path: string, children: CompiledAggregations): OrderCriterion['by'] {
  if (path === '_key') return 'key';
  if (path === '_count') return 'count';
  // A name may hold a dot, so the path is first tried as it stands.
  const target = children.orderTarget(path.split('>'), undefined) ?? resolveWithKey(path, children);
  if (target) return target;
  throw new WeirError(
    'aggregation_execution_exception',
    `cannot order by [${path}]: name _key, _count, or a metric or [filter] below, with only [filter] on the way to it`,
  );
}

/** `bytes.value` or `bytes[value]`. */
function resolveWithKey(path: string, children: CompiledAggregations): OrderTarget | undefined {
  const bracketed = path.endsWith(']');
  const split = path.lastIndexOf(bracketed ? '[' : '.');
  if (split < 0) return undefined;
  return children.orderTarget(path.slice(0, split).split('>'), path.slice(split + 1, bracketed ? -1 : undefined));
}
