import type { MaxAge } from '../../config/settings.ts';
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

/** What is known of a segment's file from its contents alone. */
export interface SegmentContents {
  bytes: number;
  /** What its columns take in memory once read. Format 1 did not record it, so there a job measures it. */
  decodedBytes?: number;
  /** It was cut where the next row would have made it too large to decode, so it is never merged. */
  isFull?: true;
  checksum: number;
  directory: ByteRange;
  /** Where the summary of its ids is. A rollup has none. */
  ids?: ByteRange;
  hasGivenIds?: true;
  /** Deleted ones included. */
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
  /** Raw only, until it is rewritten: what its sequence numbers count from. Without a column of them, rows count up. */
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

/** The greatest mean size of a row, once read, in any of the segments. For one not measured yet, its file must do. */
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
