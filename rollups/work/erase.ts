import { matchingRows } from '../../query/filter/selection.ts';
import { rollUp } from '../../query/grouping/roll-up.ts';
import type { Filter } from '../../query/plan.ts';
import { type SegmentRef, scanSegment } from '../../query/scan.ts';
import { columnNames, needsOf } from '../../query/tiers/needs.ts';
import { denseNumbers, rowTimes } from '../../storage/columns/table.ts';
import { type Rollup, rawColumnsOf } from '../../storage/datasets/rollup.ts';
import { TIME } from '../../storage/schema/field.ts';
import { RECORDS } from '../../storage/schema/system-fields.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment, SegmentDraft, SegmentLayout } from '../../storage/segments/segment.ts';
import { draftSegments } from '../../storage/segments/writer.ts';
import { floorTo } from '../../values/time.ts';
import { RunningTotal } from './repair.ts';

export interface BucketsTask extends Omit<SegmentRef, 'segment'> {
  /** Raw ones or a rollup's. */
  segments: Segment[];
  width: number;
  filter: Filter;
}

export interface EraseTask {
  dataset: string;
  rollup: Rollup;
  layout: SegmentLayout;
  filter: Filter;
  /** All of the rollup's segments that overlap the times that the filter accepts. */
  segments: Segment[];
  /** The raw segments that it counts at those times. */
  raw: Segment[];
}

export interface Erased {
  /** The files that the drafts replace. */
  retire: string[];
  drafts: SegmentDraft[];
}

/** The buckets that hold a matching row, by their start, each with its number of matching records. */
export async function findBuckets(task: BucketsTask, reader: SegmentReader): Promise<Map<number, number>> {
  const { dataset, unsigned, width, filter } = task;
  const buckets = new Map<number, number>();
  for (const segment of filter.kind === 'none' ? [] : task.segments) {
    const table = await readFor(filter, { dataset, segment, unsigned }, reader);
    const rows = matchingRows(table, filter);
    if (rows.length === 0) continue;
    const times = rowTimes(table);
    const records = segment.collection === 'raw' ? undefined : denseNumbers(table, RECORDS);
    for (const row of rows) {
      const start = floorTo(times[row], width);
      buckets.set(start, (buckets.get(start) ?? 0) + (records?.[row] ?? 1));
    }
  }
  return buckets;
}

/** Makes the matching rows of a rollup anew from raw data, so that they no longer count the records that have left it. */
export async function eraseRows(task: EraseTask, reader: SegmentReader): Promise<Erased> {
  const { dataset, rollup, layout, filter } = task;
  const erased: Erased = { retire: [], drafts: [] };
  for (const segment of task.segments) {
    const kept = matchingRows(await readFor(filter, { dataset, segment }, reader), { kind: 'not', filter });
    if (kept.length === segment.rows) continue;
    erased.retire.push(segment.file);
    for await (const table of reader.readInParts(segment, { rows: kept }))
      erased.drafts.push(...draftSegments(table, layout));
  }
  if (erased.retire.length === 0) return erased;
  const survivors = new RunningTotal(rollup);
  for (const segment of task.raw) {
    const rows = matchingRows(await readFor(filter, { dataset, segment, unsigned: rollup.unsigned }, reader), filter);
    for await (const table of reader.readInParts(segment, { names: new Set(rawColumnsOf(rollup)), rows })) {
      survivors.add(rollUp(table, rollup));
      if (survivors.isFull) erased.drafts.push(...draftSegments(survivors.take(), layout));
    }
  }
  erased.drafts.push(...draftSegments(survivors.sum(), layout));
  return erased;
}

function readFor(filter: Filter, home: SegmentRef, reader: SegmentReader) {
  return scanSegment(reader, home, new Set([TIME.name, ...columnNames(needsOf(filter, []))]));
}
