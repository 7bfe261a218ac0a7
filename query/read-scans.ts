import { TIME } from '../storage/schema/field.ts';
import type { SegmentReader } from '../storage/segments/reader.ts';
import type { Aggregation, Filter, Tier } from './plan.ts';
import { mayMatch, readScanned, type Scanned } from './scanned.ts';
import { columnNames, needsOf } from './tiers/needs.ts';
import type { Scan } from './tiers/planner.ts';
import { shareOut } from './tiers/pro-rata.ts';
import { within } from './tiers/spans.ts';
import { checkWatch, type Watch } from './watch.ts';

export interface ScanTask {
  filter: Filter;
  aggregations: Aggregation[];
  scans: Scan[];
  watch: Watch;
}

/** Rows to aggregate, and the filter that they must pass. */
export interface Portion {
  table: Scanned;
  filter: Filter;
  /** The tier, if these are a share of its bucket. */
  estimated?: Tier;
}

/** Reads the columns that a task needs, a segment at a time. */
export async function* readScans(
  { filter, aggregations, scans, watch }: ScanTask,
  reader: SegmentReader,
): AsyncGenerator<Portion> {
  const needs = needsOf(filter, aggregations);
  const names = columnNames(needs);
  const namesWithTime = new Set([...names, TIME.name]);
  for (const scan of scans) {
    const { segment, tier, spans, proRata } = scan;
    checkWatch(watch);
    if (!(await mayMatch(reader, segment, filter))) continue;
    const whole = spans[0].start <= segment.start && spans[0].end >= segment.end;
    const table = await readScanned(reader, scan, whole && proRata === null ? names : namesWithTime, watch.startedAt);
    if (proRata === null) {
      yield { table: { ...table, watch }, filter: whole ? filter : { kind: 'and', filters: [within(spans), filter] } };
      continue;
    }
    for (const share of shareOut(table, proRata, spans, needs.cuts)) {
      yield { table: { ...share.table, watch }, filter, estimated: share.estimated ? tier : undefined };
    }
  }
}
