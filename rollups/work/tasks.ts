import { matchingRows } from '../../query/filter/selection.ts';
import { rollUp } from '../../query/grouping/roll-up.ts';
import { within } from '../../query/tiers/spans.ts';
import { extent, gather } from '../../storage/columns/arrays.ts';
import { concatTables } from '../../storage/columns/concat.ts';
import { rowTimes, type Table } from '../../storage/columns/table.ts';
import { takeRows } from '../../storage/columns/take.ts';
import { type Rollup, rawColumnsOf, TIER_WIDTH } from '../../storage/datasets/rollup.ts';
import { DamagedFile, MissingFile } from '../../storage/errors.ts';
import { MAX_JOB_BYTES, tableBytes } from '../../storage/segments/decoded-size.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment, SegmentDraft, SegmentLayout } from '../../storage/segments/segment.ts';
import { draftSegments } from '../../storage/segments/writer.ts';
import { MAX_TIME, MIN_TIME } from '../../values/time.ts';
import type { ArchiveTask } from './archive.ts';
import { withoutCancelled } from './correct.ts';
import type { BucketsTask, Erased, EraseTask } from './erase.ts';
import type { RepairTask } from './repair.ts';

/** The processor's share of each job. These run on a worker thread, read segments and write nothing. */
export interface JobWorker {
  fold(task: FoldTask): Promise<SegmentDraft[]>;
  measure(task: MeasureTask): Promise<number[]>;
  merge(task: MergeTask): Promise<SegmentDraft[]>;
  trim(task: TrimTask): Promise<Trimmed>;
  encodeArchive(task: ArchiveTask): Promise<Uint8Array | null>;
  repair(task: RepairTask): Promise<SegmentDraft[]>;
  findBuckets(task: BucketsTask): Promise<Map<number, number>>;
  eraseRows(task: EraseTask): Promise<Erased>;
}

export interface FoldTask {
  segments: Segment[];
  targets: { rollup: Rollup; layout: SegmentLayout }[];
}

export interface MeasureTask {
  segments: Segment[];
}

export interface MergeTask {
  segments: Segment[];
  layout: SegmentLayout;
  /** Rows of a rollup that have the same keys become one. */
  rollup: Rollup | null;
}

export interface TrimTask {
  segment: Segment;
  layout: SegmentLayout;
  keepFrom: number;
}

export interface Trimmed {
  drafts: SegmentDraft[];
  /** The end of the last row that was dropped. */
  droppedUntil: number;
}

/** Rolls raw segments up into all their targets at once. Within a view, each tier is made from the one before. */
export async function fold({ segments, targets }: FoldTask, reader: SegmentReader): Promise<SegmentDraft[]> {
  const names = new Set(targets.flatMap(({ rollup }) => rawColumnsOf(rollup)));
  const finestFirst = targets.toSorted((a, b) => TIER_WIDTH[a.rollup.tier] - TIER_WIDTH[b.rollup.tier]);
  const drafts: SegmentDraft[] = [];
  for await (const raw of readInSteps(segments, reader, names)) {
    const finer = new Map<string, Table>();
    for (const { rollup, layout } of finestFirst) {
      const contents = JSON.stringify([rollup.by, rollup.metrics, rollup.until, rollup.unsigned]);
      const table = rollUp(finer.get(contents) ?? raw, rollup);
      finer.set(contents, table);
      drafts.push(...draftSegments(table, layout));
    }
  }
  return drafts;
}

/** The decoded size of each segment. One that cannot be read gets its file's size, so that it holds up no other. */
export async function measure({ segments }: MeasureTask, reader: SegmentReader): Promise<number[]> {
  const sizes: number[] = [];
  for (const segment of segments) {
    const size = await reader.measure(segment).catch((error) => {
      if (error instanceof DamagedFile || error instanceof MissingFile) return segment.bytes;
      throw error;
    });
    sizes.push(size);
  }
  return sizes;
}

export async function merge({ segments, layout, rollup }: MergeTask, reader: SegmentReader): Promise<SegmentDraft[]> {
  const drafts: SegmentDraft[] = [];
  for await (const table of readInSteps(segments, reader)) {
    drafts.push(...draftSegments(rollup ? withoutCancelled(rollUp(table, rollup)) : table, layout));
  }
  return drafts;
}

/** Rewrites a segment that spans several windows without its expired rows. */
export async function trim({ segment, layout, keepFrom }: TrimTask, reader: SegmentReader): Promise<Trimmed> {
  const trimmed: Trimmed = { drafts: [], droppedUntil: MIN_TIME };
  for await (const table of reader.readInParts(segment)) {
    const kept = matchingRows(table, within([{ start: keepFrom, end: MAX_TIME }]));
    const dropped = matchingRows(table, within([{ start: MIN_TIME, end: keepFrom }]));
    const lastDropped = extent(gather(rowTimes(table), dropped)).max;
    trimmed.drafts.push(...draftSegments(takeRows(table, kept), layout));
    trimmed.droppedUntil = Math.max(trimmed.droppedUntil, lastDropped + layout.resolution);
  }
  return trimmed;
}

/** The rows of all the segments: as one table, unless that would take more memory than a job may hold. */
async function* readInSteps(segments: Segment[], reader: SegmentReader, names?: Set<string>): AsyncGenerator<Table> {
  const tables: Table[] = [];
  let bytes = 0;
  for (const segment of segments) {
    for await (const table of reader.readInParts(segment, { names })) {
      tables.push(table);
      bytes += tableBytes(table);
      // Joining tables copies them, so half of the allowance is for the result.
      if (bytes < MAX_JOB_BYTES / 2) continue;
      yield concatTables(tables.splice(0));
      bytes = 0;
    }
  }
  if (tables.length > 0) yield concatTables(tables);
}
