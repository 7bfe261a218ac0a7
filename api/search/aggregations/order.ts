import { expectObject, Options } from '../../../query/dsl/options.ts';
import { QueryError } from '../../../query/errors.ts';
import type { TermsOrder } from '../../../query/plan.ts';
import type { Json } from '../../../storage/values/json.ts';
import type { CompiledAggregations, OrderTarget } from './aggregation.ts';

/** The `order` of buckets, such as `[{"web>bytes": "desc"}, {"_key": "asc"}]`. The fullest come first by default. */
export function compileOrder(criteria: Json[], children: CompiledAggregations): TermsOrder[] {
  const entries = criteria.flatMap((criterion) => Object.entries(expectObject('order', criterion)));
  if (entries.length === 0) return [{ by: 'count', descending: true }];
  const order = entries.flatMap(([path, direction]): TermsOrder[] => {
    const options = new Options('order', { [path]: direction }, [path], 'x_content_parse_exception');
    const descending = (options.choice(path, ['asc', 'desc']) ?? options.missing(path)) === 'desc';
    const by = resolvePath(path, children);
    return by === 'constant' ? [] : [{ by, descending }];
  });
  return order.length > 0 ? order : [{ by: 'key', descending: false }];
}

function resolvePath(path: string, children: CompiledAggregations): 'key' | 'count' | OrderTarget {
  if (path === '_key') return 'key';
  if (path === '_count') return 'count';
  // A name may hold a dot, so the path is first tried as it stands.
  const target = children.orderTarget(path.split('>'), undefined) ?? resolveWithKey(path, children);
  if (target) return target;
  throw new QueryError(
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
