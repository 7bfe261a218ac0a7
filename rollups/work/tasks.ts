import { matchingRows } from '../../query/filter/selection.ts';
import { within } from '../../query/tiers/spans.ts';
import { extent, gather } from '../../storage/columns/arrays.ts';
import { concatTables } from '../../storage/columns/concat.ts';
import { rowTimes, type Table } from '../../storage/columns/table.ts';
import { takeRows } from '../../storage/columns/take.ts';
import type { Layout } from '../../storage/datasets/layout.ts';
import { type Rollup, TIER_WIDTH } from '../../storage/datasets/rollup.ts';
import { TIME } from '../../storage/fields.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment, SegmentDraft } from '../../storage/segments/segment.ts';
import { draftSegments } from '../../storage/segments/writer.ts';
import { DAWN, DUSK, type Span } from '../../storage/values/time.ts';
import type { ArchiveTask } from './archive.ts';
import { withoutCancelled } from './correct.ts';
import type { EraseTask } from './erase.ts';
import type { RepairTask } from './repair.ts';
import { rollUp } from './roll-up.ts';

/** The processor's share of each job. These run on a worker thread, read segments and write nothing. */
export interface JobWorker {
  fold(task: FoldTask): Promise<SegmentDraft[]>;
  merge(task: MergeTask): Promise<SegmentDraft[]>;
  trim(task: TrimTask): Promise<Trimmed>;
  encodeArchive(task: ArchiveTask): Promise<Uint8Array | null>;
  repair(task: RepairTask): Promise<SegmentDraft[]>;
  findBuckets(task: EraseTask): Promise<Span[]>;
  eraseRows(task: EraseTask): Promise<SegmentDraft[] | null>;
}

export interface FoldTask {
  segments: Segment[];
  targets: { rollup: Rollup; layout: Layout }[];
}

export interface MergeTask {
  segments: Segment[];
  layout: Layout;
  /** Rows of a rollup that have the same keys become one. */
  rollup: Rollup | null;
}

export interface TrimTask {
  segment: Segment;
  layout: Layout;
  keepFrom: number;
}

export interface Trimmed {
  drafts: SegmentDraft[];
  /** The end of the last row that was dropped. */
  droppedUntil: number;
}

/** Rolls raw segments up into all their targets at once. Within a view, each tier is made from the one before. */
export async function fold({ segments, targets }: FoldTask, reader: SegmentReader): Promise<SegmentDraft[]> {
  const names = new Set([TIME.name, ...targets.flatMap(({ rollup }) => [...rollup.by, ...rollup.metrics])]);
  const raw = await readAll(segments, reader, names);
  const finer = new Map<string, Table>();
  return targets
    .toSorted((a, b) => TIER_WIDTH[a.rollup.tier] - TIER_WIDTH[b.rollup.tier])
    .flatMap(({ rollup, layout }) => {
      const contents = JSON.stringify([rollup.by, rollup.metrics, rollup.until]);
      const table = rollUp(finer.get(contents) ?? raw, rollup);
      finer.set(contents, table);
      return draftSegments(table, layout);
    });
}

export async function merge({ segments, layout, rollup }: MergeTask, reader: SegmentReader): Promise<SegmentDraft[]> {
  const table = await readAll(segments, reader);
  return draftSegments(rollup ? withoutCancelled(rollUp(table, rollup)) : table, layout);
}

/** Rewrites a segment that spans several windows without its expired rows. */
export async function trim({ segment, layout, keepFrom }: TrimTask, reader: SegmentReader): Promise<Trimmed> {
  const table = await reader.read(segment);
  const kept = matchingRows(table, within([{ start: keepFrom, end: DUSK }]));
  const dropped = matchingRows(table, within([{ start: DAWN, end: keepFrom }]));
  return {
    drafts: draftSegments(takeRows(table, kept), layout),
    droppedUntil: Math.max(DAWN, extent(gather(rowTimes(table), dropped)).max + layout.resolution),
  };
}

async function readAll(segments: Segment[], reader: SegmentReader, names?: Set<string>): Promise<Table> {
  const tables: Table[] = [];
  for (const segment of segments) tables.push(await reader.read(segment, names));
  return concatTables(tables);
}
