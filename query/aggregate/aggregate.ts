import type { SegmentReader } from '../../storage/segments/reader.ts';
import { fetchHits } from '../hits/fetch.ts';
import type { Tier } from '../plan.ts';
import { readScans, type ScanRequest } from '../scan.ts';
import { type Aggregated, Aggregator } from './aggregator.ts';
import type { SavedContents } from './bucket-contents.ts';

export type AggregateRequest = ScanRequest;

/** One thread's share of a search. */
export interface PartialAggregate {
  contents: SavedContents;
  /** The tiers whose buckets were shared out pro rata. */
  estimated: Tier[];
}

export interface AggregateResponse extends Aggregated {
  estimated: Tier[];
}

export async function aggregatePart(request: AggregateRequest, reader: SegmentReader): Promise<PartialAggregate> {
  const { aggregator, estimated } = await scanAll(request, reader);
  return { contents: aggregator.save(), estimated };
}

/** Scans, adds what other threads have found, and picks the buckets to show. */
export async function aggregate(
  request: AggregateRequest & { partials: PartialAggregate[] },
  reader: SegmentReader,
): Promise<AggregateResponse> {
  const { aggregator, estimated } = await scanAll(request, reader);
  for (const { contents } of request.partials) aggregator.merge(contents);
  const result = aggregator.result();
  const pages = await fetchHits(aggregator.pendingHits, reader, request.budget);
  for (const [index, hits] of pages.entries()) aggregator.pendingHits[index].result.hits = hits;
  return {
    ...result,
    estimated: [...new Set([estimated, ...request.partials.map((each) => each.estimated)].flat())],
  };
}

async function scanAll(request: AggregateRequest, reader: SegmentReader) {
  const aggregator = new Aggregator(request.aggregations, request.budget);
  const tiers = new Set<Tier>();
  for await (const { table, filter, estimated } of readScans(request, reader)) {
    if (aggregator.scan(table, filter) && estimated) tiers.add(estimated);
  }
  return { aggregator, estimated: [...tiers] };
}
