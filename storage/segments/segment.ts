import type { MaxAge } from '../../config/index.ts';
import type { ByteRange } from './directory.ts';

/** What a segment is part of: the raw records, the dead letters, or the rollup with this id. */
export type Collection = 'raw' | 'rejects' | number;

/** How a collection's rows are cut into segments, and how long they stay. */
export interface SegmentLayout {
  collection: Collection;
  retention: MaxAge;
  /** The span of time that one row stands for. */
  resolution: number;
  /** Rows share a segment if their times fall in the same window of this width. */
  window: number;
}

/** The metadata that follows from a segment's file alone. The property names are part of the storage format. */
interface SegmentContents {
  bytes: number;
  /** The memory that its columns take once decoded. Format 1 did not record it, so there a job measures it. */
  decodedBytes?: number;
  /** The segment has the maximum decoded size, so it is never merged. */
  isFull?: true;
  checksum: number;
  directory: ByteRange;
  /** Where the summary of its ids is. A rollup has none. */
  ids?: ByteRange;
  hasGivenIds?: true;
  /** The number of rows, deleted ones included. */
  rows: number;
  /** The rows cover the times from `start` up to, but not including, `end`. */
  start: number;
  end: number;
}

/** A segment as the log records it. */
export interface Segment extends SegmentContents {
  /** The key in the store. */
  file: string;
  collection: Collection;
  /** When the latest of its records reached Weir. */
  arrivedAt: number;
  /** Raw only: its rows are in every rollup with an id up to this one. */
  foldedThrough?: number;
  /** Raw only, until it is rewritten: added to each row's stored sequence number or, if it has none, to its index. */
  firstSeqNo?: number;
  /** Raw only: its rows from before `keepFrom` are on their way to the archive, and may be there already. */
  archiving?: { keepFrom: number; cause: 'age' | 'max_disk' };
  /** Raw only: the sequence numbers of the rows that are deleted, ascending, and when the first of them was. */
  deleted?: { seqNos: readonly number[] | Float64Array; since: number };
}

/** A segment that is encoded but not stored yet. */
export interface SegmentDraft {
  data: Uint8Array<ArrayBuffer>;
  contents: SegmentContents;
  collection: Collection;
}

export function liveRows({ rows, deleted }: Segment): number {
  return rows - (deleted?.seqNos.length ?? 0);
}

/** The largest mean decoded size of a row in any of the segments. The file's size stands in until one is measured. */
export function largestRowBytes(segments: readonly Segment[]): number {
  return segments.reduce((most, { rows, bytes, decodedBytes = bytes }) => Math.max(most, decodedBytes / rows), 0);
}

export function isDeleted({ deleted }: Segment, seqNo: number): boolean {
  const seqNos = deleted?.seqNos ?? [];
  let [low, high] = [0, seqNos.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (seqNos[middle] < seqNo) low = middle + 1;
    else high = middle;
  }
  return seqNos[low] === seqNo;
}

export function withDeleted(segment: Segment, seqNos: readonly number[], at: number): Segment {
  if (seqNos.length === 0) return segment;
  const all = [...(segment.deleted?.seqNos ?? []), ...seqNos].sort((a, b) => a - b);
  return { ...segment, deleted: { seqNos: all, since: segment.deleted?.since ?? at } };
}

export function totalRows(segments: readonly Segment[]): number {
  return segments.reduce((sum, segment) => sum + liveRows(segment), 0);
}

export function totalBytes(segments: readonly Segment[]): number {
  return segments.reduce((sum, { bytes }) => sum + bytes, 0);
}
