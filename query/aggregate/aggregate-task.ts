import type { SegmentReader } from '../../storage/segments/reader.ts';
import { fetchHits } from '../hits/fetch.ts';
import type { Tier } from '../plan.ts';
import { readScans, type ScanTask } from '../read-scans.ts';
import { type Aggregated, Aggregator } from './aggregator.ts';
import type { SavedContents } from './bucket-contents.ts';

export type AggregateTask = ScanTask;

/** One thread's share of a search. */
export interface PartialAnswer {
  contents: SavedContents;
  /** The tiers whose buckets were shared out pro rata. */
  estimated: Tier[];
}

export interface Finished extends Aggregated {
  estimated: Tier[];
}

export async function aggregatePart(task: AggregateTask, reader: SegmentReader): Promise<PartialAnswer> {
  const { aggregator, estimated } = await scanAll(task, reader);
  return { contents: aggregator.save(), estimated };
}

/** Scans, adds what other threads have found, and picks the buckets to show. */
export async function aggregate(
  task: AggregateTask & { partials: PartialAnswer[] },
  reader: SegmentReader,
): Promise<Finished> {
  const { aggregator, estimated } = await scanAll(task, reader);
  for (const { contents } of task.partials) aggregator.merge(contents);
  const result = aggregator.result();
  const pages = await fetchHits(aggregator.pendingHits, reader, task.watch);
  for (const [index, hits] of pages.entries()) aggregator.pendingHits[index].result.hits = hits;
  return {
    ...result,
    estimated: [...new Set([estimated, ...task.partials.map((each) => each.estimated)].flat())],
  };
}

async function scanAll(task: AggregateTask, reader: SegmentReader) {
  const aggregator = new Aggregator(task.aggregations, task.watch);
  const tiers = new Set<Tier>();
  for await (const { table, filter, estimated } of readScans(task, reader)) {
    if (aggregator.scan(table, filter) && estimated) tiers.add(estimated);
  }
  return { aggregator, estimated: [...tiers] };
}
