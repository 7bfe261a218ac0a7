import { compileSearch } from '../../../elastic/request.ts';
import { context } from '../dsl/fixtures.ts';

export const sumOfBytes = { sum: { field: 'bytes' } };

export const metric = (values) => ({ kind: 'metric', values });
export const bucket = (key, count, ...children) => ({ key: [key].flat(), count, children });
export const buckets = (...list) => ({ kind: 'buckets', buckets: list, otherCount: 0 });

export function planAll(aggs) {
  return compileSearch({ aggs }, {}, context).search.aggregations;
}

export function renderAll(aggs, ...aggregations) {
  const result = { total: 0, aggregations, hits: [], tiers: ['raw'], exact: true, warnings: [] };
  return compileSearch({ aggs }, {}, context).reply(result).aggregations;
}

export const plan = (definition) => planAll({ only: definition })[0];
export const render = (definition, result) => renderAll({ only: definition }, result).only;
