import { internalError, type WeirError } from '../../values/errors.ts';

/** How far a Kafka partition or a file has been stored. */
export interface Position {
  /** Rises whenever the source starts over under the same name, as a re-created topic does. */
  generation: number;
  /** Distinguishes this generation from others, such as by the topic's id. Empty if the source has no such id. */
  identity: string;
  /** The first offset that is not stored yet. */
  next: number;
  /** How far the partition's latest leader epochs are stored, oldest first. Format 1 did not record them. */
  leaderEpochs?: EpochEnd[];
  /** The greatest timestamp among the partition's messages from offset `from` to `next`. */
  timestamps?: { from: number; max: number };
  /** The partition's position under the topic's previous id, in case that id comes back. */
  former?: Position;
  file?: FileFingerprint;
}

/** A Kafka leader epoch, and the offset after its last message. An epoch and an offset name one message for good. */
export type EpochEnd = [epoch: number, end: number];

/** The length of a prefix of a file's content, and the CRC-32 of that prefix. */
export type PrefixChecksum = [end: number, checksum: number];

/** Recognises a file even after it is renamed. Offsets and checksums refer to its decompressed content. */
export interface FileFingerprint {
  /** The name under which it was last read. */
  name: string;
  /** The CRC-32 of the content before the position's `next`. */
  checksum: number;
  /** The checksums of its first 1, 2, 4… lines, which rule out most other files without reading far. */
  opening: number[];
  /** Where earlier imports of it ended, so that an older copy is recognised too. */
  earlier: PrefixChecksum[];
  /** Set while the last stored row of a table has no line end: the prefix of that row's id, and when it was stored. */
  openRow?: { stream: string; storedAt: number };
  /** Parquet and Arrow only: the time zone in which rows were printed as the lines that the checksums cover. */
  zone?: string;
  /** When it was last read, or left a watched folder. */
  usedAt: number;
  /** Set while it is in a watched folder. A file that still matches `stamp` is stored completely. */
  watched?: { folder: string; stamp?: string };
}

/** A compare-and-set of one position. It commits only if the log is still at `from`, so records are stored once. */
export interface PositionAdvance {
  key: string;
  from: Position | null;
  to: Position;
}

/** Another writer has stored some of these records already, or the records before them were never stored. */
export function positionConflict({ key, from }: PositionAdvance, stored: Position | null): WeirError {
  return internalError(
    'position-conflict',
    `${key} is stored up to ${stored?.next ?? 'nothing'}, but the batch goes on from ${from?.next ?? 'nothing'}`,
  );
}

export function samePosition(a: Position | null, b: Position | null): boolean {
  return a?.generation === b?.generation && a?.identity === b?.identity && a?.next === b?.next;
}
