import { findField } from '../../../query/dsl/context.ts';
import { QueryError } from '../../../query/errors.ts';
import type { Statistic } from '../../../query/plan.ts';
import type { Field } from '../../../storage/fields.ts';
import type { JsonObject } from '../../../storage/values/json.ts';
import { type AggregationCompiler, type AggregationRequest, readOptions, requireType } from './aggregation.ts';
import { valuePrinter } from './value-text.ts';

/** `{"sum": {"field": "bytes"}}`, and the other aggregations that give one statistic of a field. */
export function metricCompiler(statistic: Statistic): AggregationCompiler {
  const counts = statistic === 'count';
  const withoutValues = counts || statistic === 'sum' ? 0 : null;
  return (request) => {
    if (request.children.names.length > 0) {
      const reason = `[${request.name}] is a [${request.type}], which has no buckets to hold sub-aggregations`;
      throw new QueryError('aggregation_initialization_exception', reason);
    }
    const options = readOptions(request, counts ? ['field'] : ['field', 'format']);
    const named = findField(options.text('field') ?? options.missing('field'), request.context);
    const field = named && (counts ? named : numbersOf(named, request));
    const print = counts ? undefined : valuePrinter(field, options.text('format'));
    return {
      plan: field ? { kind: 'metric', field, statistics: [statistic] } : null,
      render(result): JsonObject {
        const value = (result?.kind === 'metric' ? result.values[statistic] : null) ?? withoutValues;
        return print && value !== null ? { value, value_as_string: print(value) } : { value };
      },
      orderTarget: (steps, key = 'value') =>
        steps.length === 0 && key === 'value' ? { path: [], statistic } : undefined,
    };
  };
}

function numbersOf(named: Field, request: AggregationRequest): Field {
  const field = request.context.fields.findNumeric(named.name) ?? named;
  requireType(field, ['long', 'double', 'date', 'boolean'], request);
  return field;
}
