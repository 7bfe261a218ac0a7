import { type AggregationResult, ALL, type Hit } from '../../../query/index.ts';
import { type Field, isNumeric, type Scalar } from '../../../storage/schema/index.ts';
import type { Json } from '../../../values/json.ts';
import { Options } from '../../../values/options.ts';
import { findField } from '../../context.ts';
import { hasValue } from '../../dsl/conditions.ts';
import { compileHits, HITS_KEYS, readWindow, renderTotal } from '../../hits/hits.ts';
import { compileSort } from '../../hits/sort.ts';
import { valueRenderer } from '../../value-text.ts';
import { type AggregationRequest, type CompiledAggregation, withFilter } from '../aggregation.ts';

const TOP_HITS_KEYS = HITS_KEYS.filter((key) => key !== 'search_after');
const WINDOW_SETTING = 'index.max_inner_result_window';

/** `{"top_hits": {"size": 3, "sort": {"bytes": "desc"}}}` */
export function compileTopHits(request: AggregationRequest): CompiledAggregation {
  const { context } = request;
  const options = request.options(TOP_HITS_KEYS);
  options.integer('size', 1);
  const hits = compileHits(options, { defaultSize: 3, setting: WINDOW_SETTING }, context);
  return {
    plan: { kind: 'top_hits', request: hits.request },
    render: (result) => ({
      hits: { total: renderTotal(result?.kind === 'hits' ? result.total : 0, context), ...hits.render(hitsOf(result)) },
    }),
  };
}

/** `{"top_metrics": {"metrics": {"field": "bytes"}, "sort": {"@timestamp": "desc"}}}` */
export function compileTopMetrics(request: AggregationRequest): CompiledAggregation {
  const { context } = request;
  const options = request.options(['metrics', 'sort', 'size']);
  options.integer('size', 1);
  const { keys } = compileSort(options.list('sort'), context);
  if (keys.length !== 1) options.reject('sort', 'exactly one field', 'illegal_argument_exception');
  const names = options.list('metrics').map((json) => {
    const metric = new Options('metrics', json, ['field'], 'x_content_parse_exception');
    return metric.text('field') ?? metric.missing('field');
  });
  if (names.length === 0) options.missing('metrics');

  const mapped = names.flatMap((name) => {
    const field = findField(name, context);
    return field ? { name, field, render: metricRenderer(field) } : [];
  });
  const sortedBy = keys[0].by === 'arrival' ? undefined : keys[0].by;
  const renderSort = sortedBy ? valueRenderer(sortedBy) : Number;
  const renderTop = ({ sort, values }: Hit): Json => ({
    sort: [renderSort(sort[0] as Scalar)],
    metrics: Object.fromEntries([
      ...names.map((name) => [name, null]),
      ...mapped.map(({ name, render }, index) => [name, render(values[index])]),
    ]),
  });
  const { scope } = context.fields;
  const page = {
    ...readWindow(options, { defaultSize: 1, setting: WINDOW_SETTING }, context),
    sort: keys,
    fields: mapped.map(({ field }) => field),
    ...(scope.length > 0 && { nested: scope }),
  };
  return withFilter(
    { plan: { kind: 'top_hits', request: page }, render: (result) => ({ top: hitsOf(result).map(renderTop) }) },
    sortedBy ? hasValue(sortedBy) : ALL,
  );
}

/** Of several numbers Elasticsearch shows the average. */
function metricRenderer(field: Field): (values: Scalar[]) => Json {
  const render = valueRenderer(field);
  return (values) => {
    if (values.length === 0) return null;
    if (values.length === 1 || !isNumeric(field.type)) return render(values[0]);
    return values.reduce<number>((sum, value) => sum + Number(value), 0) / values.length;
  };
}

function hitsOf(result: AggregationResult | undefined): Hit[] {
  return result?.kind === 'hits' ? result.hits : [];
}
