import type { SegmentReader } from '../../storage/segments/index.ts';
import { BucketBudget, checkBudget } from '../budget.ts';
import { matchingBlocks } from '../filter/selection.ts';
import { collectorInput } from '../grouping/choose-kernel.ts';
import { fetchHits } from '../hits/fetch.ts';
import type { Aggregation, AggregationResult, BucketAggregation, Tier } from '../plan.ts';
import { readScans, type ScanRequest } from '../scan.ts';
import { BucketContents, type SavedContents } from './bucket-contents.ts';
import type { Collect, Collector } from './collector.ts';
import { DistinctCollector } from './distinct-collector.ts';
import { FiltersCollector } from './filters-collector.ts';
import { DateHistogramCollector } from './keyed-collector.ts';
import { MetricCollector } from './metric-collector.ts';
import { NestedCollector } from './nested-collector.ts';
import { SeriesCollector } from './series-collector.ts';
import { TermsCollector } from './terms-collector.ts';
import { type PendingHits, TopHitsCollector } from './top-hits-collector.ts';

export interface AggregateRequest extends ScanRequest {
  maxGroupBytes: number;
}

/** The groups outgrew `maxGroupBytes`. This is no error: the caller may allow more, or prune the keys. */
export type Overflow = 'overflow';

/** The groups that one thread has collected from its share of the segments. */
export interface PartialAggregate {
  contents: SavedContents;
  /** The tiers whose buckets were prorated. */
  estimated: Tier[];
}

export interface AggregateResponse {
  total: number;
  aggregations: AggregationResult[];
  estimated: Tier[];
}

export async function aggregatePart(
  request: AggregateRequest,
  reader: SegmentReader,
): Promise<PartialAggregate | Overflow> {
  const root = new BucketContents(collectorsFor(request.aggregations, false, []));
  const estimated = await collectScans(root, request, reader);
  return estimated === 'overflow' ? estimated : { contents: root.save(), estimated: [...estimated] };
}

/** Scans, merges in what other threads have collected, and picks the buckets to show. */
export async function aggregate(
  request: AggregateRequest & { partials: PartialAggregate[] },
  reader: SegmentReader,
): Promise<AggregateResponse | Overflow> {
  const { budget, partials } = request;
  const pendingHits: PendingHits[] = [];
  const root = new BucketContents(collectorsFor(request.aggregations, false, pendingHits));
  const estimated = await collectScans(root, request, reader);
  if (estimated === 'overflow') return estimated;
  const zero = Uint32Array.of(0);
  for (const partial of partials) {
    root.merge(partial.contents, { start: 0, end: 1, length: 1, rows: zero, groups: zero, groupCount: 1 });
    for (const tier of partial.estimated) estimated.add(tier);
    checkBudget(budget);
  }
  const aggregations = root.results(0, new BucketBudget(budget.maxBuckets, budget.maxMemory));
  const pages = await fetchHits(pendingHits, reader, budget);
  for (const [index, hits] of pages.entries()) pendingHits[index].result.hits = hits;
  return { total: Math.round(root.count(0)), aggregations, estimated: [...estimated] };
}

/** Collects every matching row into `root`, the search's one top bucket. Returns the tiers that were prorated. */
async function collectScans(
  root: BucketContents,
  request: AggregateRequest,
  reader: SegmentReader,
): Promise<Set<Tier> | Overflow> {
  const inputOf = collectorInput(request.aggregations);
  const estimated = new Set<Tier>();
  for await (const batch of readScans(request, reader)) {
    const { table, filter } = inputOf(batch);
    let collect: Collect | undefined;
    for (const selection of matchingBlocks(table, filter)) {
      collect ??= root.bind(table);
      collect(selection);
      checkBudget(request.budget);
      if (root.bytes(1) > request.maxGroupBytes) return 'overflow';
    }
    if (collect && batch.estimated) estimated.add(batch.estimated);
  }
  return estimated;
}

function collectorsFor(aggregations: Aggregation[], hasParent: boolean, pendingHits: PendingHits[]): Collector[] {
  return aggregations.map((aggregation) => collectorFor(aggregation, hasParent, pendingHits));
}

function collectorFor(aggregation: Aggregation, hasParent: boolean, pendingHits: PendingHits[]): Collector {
  const contentsOf = ({ children }: BucketAggregation) =>
    new BucketContents(collectorsFor(children, true, pendingHits));
  switch (aggregation.kind) {
    case 'metric':
      return new MetricCollector(aggregation);
    case 'cardinality':
    case 'percentiles':
      return new DistinctCollector(aggregation, hasParent);
    case 'top_hits':
      return new TopHitsCollector(aggregation.request, pendingHits);
    case 'terms':
      return new TermsCollector(aggregation, contentsOf(aggregation), hasParent);
    case 'date_histogram':
      if (aggregation.summary) return new SeriesCollector(aggregation.summary, aggregation.children);
      return new DateHistogramCollector(aggregation, contentsOf(aggregation), hasParent);
    case 'nested':
      return new NestedCollector(aggregation, collectorsFor(aggregation.children, true, pendingHits));
    case 'filters':
      return new FiltersCollector(aggregation.filters, contentsOf(aggregation));
  }
}
