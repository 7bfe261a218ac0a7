import type { ByteRange } from './directory.ts';

/** What a segment is part of: the raw records, the dead letters, or the rollup with this id. */
export type Collection = 'raw' | 'rejects' | number;

/** What is known of a segment's file from its contents alone. */
export interface SegmentContents {
  bytes: number;
  checksum: number;
  directory: ByteRange;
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
  /** Raw only, until it is rewritten: the sequence number of its first row. */
  firstSeqNo?: number;
}

/** A segment that is encoded but not stored yet. */
export interface SegmentDraft {
  data: Uint8Array<ArrayBuffer>;
  contents: SegmentContents;
  collection: Collection;
}
