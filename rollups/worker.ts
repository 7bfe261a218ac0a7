import type { Filter, SegmentRef } from '../query/index.ts';
import type { Rollup } from '../storage/datasets/index.ts';
import type { Segment, SegmentDraft, SegmentLayout } from '../storage/segments/index.ts';
import type { AddressRange } from '../values/address-ranges.ts';
import type { Span } from '../values/time.ts';

/** The CPU-heavy part of each job. These calls run on a worker thread, read segments and write nothing. */
export interface JobWorker {
  fold(request: FoldRequest): Promise<SegmentDraft[]>;
  measure(request: { segments: Segment[] }): Promise<number[]>;
  merge(request: MergeRequest): Promise<SegmentDraft[]>;
  trim(request: TrimRequest): Promise<TrimResult>;
  encodeArchive(request: ArchiveRequest): Promise<Uint8Array | null>;
  repair(request: RepairRequest): Promise<SegmentDraft[]>;
  truncate(request: TruncateRequest): Promise<TruncateResult>;
  findBuckets(request: BucketsRequest): Promise<Map<number, number>>;
  eraseRows(request: EraseRequest): Promise<EraseResult>;
}

export interface FoldRequest {
  segments: Segment[];
  targets: { rollup: Rollup; layout: SegmentLayout }[];
}

export interface MergeRequest {
  segments: Segment[];
  layout: SegmentLayout;
  /** The rollup that the segments belong to, if any. Its rows with equal keys are added up. */
  rollup: Rollup | null;
}

export interface TrimRequest {
  segment: Segment;
  layout: SegmentLayout;
  keepFrom: number;
}

export interface TrimResult {
  drafts: SegmentDraft[];
  /** The end of the last row that was dropped. */
  droppedUntil: number;
}

export interface ArchiveRequest {
  segment: Segment;
  keepFrom: number;
  /** The dataset's `unsigned_long` fields. */
  unsigned: string[];
}

export interface RepairRequest {
  rollup: Rollup;
  layout: SegmentLayout;
  /** All of the rollup's segments that overlap the spans below. */
  segments: Segment[];
  /** Buckets whose rows are added up with their corrections. */
  settle: Span[];
  /** Buckets that are made anew from `raw`, which gives them exact minimums and maximums again. */
  rebuild: Span[];
  raw: Segment[];
}

export interface TruncateRequest {
  rollup: Rollup;
  layout: SegmentLayout;
  top: number;
  /** About how many keys are held in memory at a time. */
  maxKeys: number;
  /** The addresses that are kept however small they are. */
  networks: AddressRange[];
  /** The buckets to truncate, all of the rollup's segments that overlap them, and the raw segments that it counts there. */
  spans: Span[];
  segments: Segment[];
  raw: Segment[];
}

export interface TruncateResult {
  /** The buckets that have dropped keys. Unless there are none, the drafts replace all the segments. */
  truncated: Span[];
  drafts: SegmentDraft[];
}

export interface BucketsRequest extends Omit<SegmentRef, 'segment'> {
  /** Raw segments, or those of one rollup. */
  segments: Segment[];
  width: number;
  filter: Filter;
}

export interface EraseRequest {
  dataset: string;
  rollup: Rollup;
  layout: SegmentLayout;
  filter: Filter;
  /** All of the rollup's segments that overlap the times that the filter accepts. */
  segments: Segment[];
  /** The raw segments that the rollup counts at those times. */
  raw: Segment[];
}

export interface EraseResult {
  /** The files that the drafts replace. */
  retire: string[];
  drafts: SegmentDraft[];
}
