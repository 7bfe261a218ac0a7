import { TIME } from '../../storage/fields.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import { fetchHits } from '../hits/fetch.ts';
import type { Aggregation, Filter, Tier } from '../plan.ts';
import { mayMatch, readScanned } from '../scanned.ts';
import { columnNames, needsOf } from '../tiers/needs.ts';
import type { Scan } from '../tiers/planner.ts';
import { shareOut } from '../tiers/pro-rata.ts';
import { within } from '../tiers/spans.ts';
import type { Watch } from '../watch.ts';
import { type Aggregated, Aggregator } from './aggregator.ts';
import type { SavedContents } from './bucket-contents.ts';

export interface AggregateTask {
  filter: Filter;
  aggregations: Aggregation[];
  scans: Scan[];
  watch: Watch;
}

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
  const pages = await fetchHits(aggregator.pendingHits, reader);
  for (const [index, hits] of pages.entries()) aggregator.pendingHits[index].result.hits = hits;
  return {
    ...result,
    estimated: [...new Set([estimated, ...task.partials.map((each) => each.estimated)].flat())],
  };
}

async function scanAll({ filter, aggregations, scans, watch }: AggregateTask, reader: SegmentReader) {
  const needs = needsOf(filter, aggregations);
  const names = columnNames(needs);
  const namesWithTime = new Set([...names, TIME.name]);
  const aggregator = new Aggregator(aggregations, watch);
  const estimated = new Set<Tier>();
  for (const scan of scans) {
    const { segment, tier, spans, proRata } = scan;
    if (!(await mayMatch(reader, segment, filter))) continue;
    const whole = spans[0].start <= segment.start && spans[0].end >= segment.end;
    const table = await readScanned(reader, scan, whole && proRata === null ? names : namesWithTime);
    if (proRata === null) {
      aggregator.scan(table, whole ? filter : { kind: 'and', filters: [within(spans), filter] });
      continue;
    }
    for (const share of shareOut(table, proRata, spans, needs.cuts)) {
      if (aggregator.scan(share.table, filter) && share.estimated) estimated.add(tier);
    }
  }
  return { aggregator, estimated: [...estimated] };
}
