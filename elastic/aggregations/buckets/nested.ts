import { illegalArgument } from '../../../values/errors.ts';
import { nestedPathsBetween } from '../../dsl/compound-queries.ts';
import { type AggregationRequest, type CompiledAggregation, readOptions } from '../aggregation.ts';
import { oneBucket } from './filters.ts';

/** `{"nested": {"path": "ports"}}`. A path that leads to no nested objects gives an empty bucket. */
export function compileNested(request: AggregationRequest): CompiledAggregation {
  const options = readOptions(request, ['path']);
  const path = options.text('path') ?? options.missing('path');
  const { fields } = request.context;
  const scope = fields.nestedAround(path);
  const down = scope.at(-1) === path ? nestedPathsBetween(fields.scope, scope) : [];
  const children = request.compileChildren({ fields: fields.within(scope.length > 0 ? scope : [path]) });
  return oneBucket(down.length === 0 ? null : { kind: 'nested', up: 0, down, children: children.plans }, children);
}

/** `{"reverse_nested": {}}` goes back to the records, and with a `path` to the nested objects on the way there. */
export function compileReverseNested(request: AggregationRequest): CompiledAggregation {
  const path = readOptions(request, ['path']).text('path');
  const { fields } = request.context;
  const depth = path === undefined ? 0 : fields.scope.indexOf(path) + 1;
  if (fields.scope.length === 0 || (path !== undefined && depth === 0)) {
    const around = path === undefined ? 'a [nested] aggregation' : `a [nested] aggregation at or below [${path}]`;
    throw illegalArgument(`[reverse_nested] [${request.name}] must be inside ${around}`);
  }
  const children = request.compileChildren({ fields: fields.within(fields.scope.slice(0, depth)) });
  return oneBucket({ kind: 'nested', up: fields.scope.length - depth, down: [], children: children.plans }, children);
}
