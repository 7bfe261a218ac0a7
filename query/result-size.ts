import type { Json } from '../values/json.ts';
import { TimeSlice } from '../values/time-slice.ts';
import type { AggregationResult, Hit, SearchResult } from './plan.ts';

/** Each of these is held three times: in the result, in the reply that is made of it, and as text. */
const BYTES_PER_RESULT = 300;
const BYTES_PER_VALUE = 80;
const BYTES_PER_CHARACTER = 2;

/** About what a result takes until its reply is printed. */
export async function sizeOfResult(result: SearchResult): Promise<number> {
  const slice = new TimeSlice();
  const pages = [result.hits];
  let bytes = sizeOfAggregations(result.aggregations, pages);
  for (const hits of pages) {
    for (const { source, values } of hits) {
      bytes += BYTES_PER_RESULT + sizeOfJson(source) + sizeOfJson(values);
      if (slice.isOver) await slice.next();
    }
  }
  return bytes;
}

/** The hits that it finds are added to `pages` instead. */
function sizeOfAggregations(results: AggregationResult[], pages: Hit[][]): number {
  let bytes = BYTES_PER_RESULT * results.length;
  for (const result of results) {
    if (result.kind === 'hits') pages.push(result.hits);
    if (result.kind !== 'buckets') continue;
    for (const { key, children } of result.buckets) bytes += sizeOfJson(key) + sizeOfAggregations(children, pages);
  }
  return bytes;
}

function sizeOfJson(value: Json): number {
  if (typeof value === 'string') return BYTES_PER_VALUE + BYTES_PER_CHARACTER * value.length;
  let bytes = BYTES_PER_VALUE;
  if (typeof value === 'object' && value !== null) for (const item of Object.values(value)) bytes += sizeOfJson(item);
  return bytes;
}
