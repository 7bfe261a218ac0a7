import {
  columnNames,
  type Filter,
  matchingRows,
  needsOf,
  rollUp,
  type SegmentRef,
  scanSegment,
} from '../query/index.ts';
import { denseNumbers, rowTimes } from '../storage/columns/index.ts';
import { rawColumnsOf } from '../storage/datasets/index.ts';
import { RECORDS, TIME } from '../storage/schema/index.ts';
import { draftSegments, type SegmentReader } from '../storage/segments/index.ts';
import { floorTo } from '../values/time.ts';
import { RunningTotal } from './tables.ts';
import type { BucketsRequest, EraseRequest, EraseResult } from './worker.ts';

/** The buckets that hold a matching row, by their start, each with its number of matching records. */
export async function findBuckets(request: BucketsRequest, reader: SegmentReader): Promise<Map<number, number>> {
  const { dataset, unsigned, width, filter } = request;
  const buckets = new Map<number, number>();
  for (const segment of filter.kind === 'none' ? [] : request.segments) {
    const table = await readFilterColumns(filter, { dataset, segment, unsigned }, reader);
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

/** Rebuilds a rollup's matching rows from raw data, so that they stop counting the records that have expired there. */
export async function eraseRows(request: EraseRequest, reader: SegmentReader): Promise<EraseResult> {
  const { dataset, rollup, layout, filter } = request;
  const erased: EraseResult = { retire: [], drafts: [] };
  for (const segment of request.segments) {
    const kept = matchingRows(await readFilterColumns(filter, { dataset, segment }, reader), { kind: 'not', filter });
    if (kept.length === segment.rows) continue;
    erased.retire.push(segment.file);
    for await (const table of reader.readInParts(segment, { rows: kept }))
      erased.drafts.push(...draftSegments(table, layout));
  }
  if (erased.retire.length === 0) return erased;
  const survivors = new RunningTotal(rollup);
  for (const segment of request.raw) {
    const columns = await readFilterColumns(filter, { dataset, segment, unsigned: rollup.unsigned }, reader);
    const rows = matchingRows(columns, filter);
    for await (const table of reader.readInParts(segment, { names: new Set(rawColumnsOf(rollup)), rows })) {
      survivors.add(rollUp(table, rollup));
      if (survivors.isFull) erased.drafts.push(...draftSegments(survivors.take(), layout));
    }
  }
  erased.drafts.push(...draftSegments(survivors.sum(), layout));
  return erased;
}

function readFilterColumns(filter: Filter, location: SegmentRef, reader: SegmentReader) {
  return scanSegment(reader, location, new Set([TIME.name, ...columnNames(needsOf(filter, []))]));
}
