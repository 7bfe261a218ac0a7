import { floorTo, SECOND, type Span } from '../../format/time.ts';
import { search } from '../../weir/client.ts';
import type { Amount, Provenance } from '../../weir/replies.ts';
import type { Question } from './question.ts';
import { type Key, seriesRequest } from './requests.ts';
import type { Grid } from './resolution.ts';

export interface Series {
  total: Amount;
  records: number;
  /** Per second, one for each step. */
  rates: number[];
}

export interface Measured {
  /** One for each key, then one for all other records. */
  series: Series[];
  total: Amount;
  records: number;
  took: number;
  provenance: Provenance;
}

interface Bucket {
  doc_count: number;
  total?: { value: Amount };
}

interface Aggregations {
  total?: { value: Amount };
  groups: { buckets: (Bucket & { steps: { buckets: (Bucket & { key: number })[] } })[] };
}

/** The first and the last may be cut short by the grid's ends. */
export function stepsOf({ from, to, step }: Grid): Span[] {
  const first = floorTo(from, step);
  return Array.from({ length: Math.ceil((to - first) / step) }, (_, at) => ({
    from: Math.max(first + at * step, from),
    to: Math.min(first + (at + 1) * step, to),
  }));
}

export function rateOver({ from, to }: Span, total: Amount, { measure }: Question): number {
  return (Number(total) * measure.factor) / ((to - from) / SECOND);
}

export async function loadSeries(question: Question, keys: Key[], grid: Grid, signal: AbortSignal): Promise<Measured> {
  const { aggregations, hits, took, weir } = await search<Aggregations>(
    question.dataset,
    seriesRequest(question, keys, grid),
    signal,
  );
  const steps = stepsOf(grid);
  const series = aggregations.groups.buckets.map((group) => {
    const totals = new Map(group.steps.buckets.map((bucket) => [bucket.key, totalOf(bucket)]));
    const rates = steps.map((span) => rateOver(span, totals.get(floorTo(span.from, grid.step)) ?? 0, question));
    return { total: totalOf(group), records: group.doc_count, rates };
  });
  const records = hits.total.value;
  return { series, total: aggregations.total?.value ?? records, records, took, provenance: weir };
}

function totalOf({ total, doc_count }: Bucket): Amount {
  return total?.value ?? doc_count;
}
