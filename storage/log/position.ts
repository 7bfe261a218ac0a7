import type { WeirError } from '../../values/errors.ts';
import { internalError } from '../../values/errors.ts';

/** How far a Kafka partition or a file has been stored. */
export interface Position {
  /** Counts the times that the source began anew under the same name, as a re-created topic does. */
  generation: number;
  /** What tells this generation from another, such as the topic's id. Empty when the source offers nothing. */
  identity: string;
  /** The first offset that is not stored yet. */
  next: number;
  /** How far the partition's latest leader epochs are stored, oldest first. Format 1 did not record them. */
  leaderEpochs?: EpochEnd[];
  /** The greatest timestamp among the partition's messages from offset `from` to `next`. */
  timestamps?: { from: number; max: number };
  /** Where the partition stood under the topic's id before this one, in case that id comes back. */
  former?: Position;
  file?: FileFingerprint;
}

/** A Kafka leader epoch, and the offset after its last message. An epoch and an offset name one message for good. */
export type EpochEnd = [epoch: number, end: number];

/** The length of a beginning of some content, and its CRC-32. */
export type PrefixChecksum = [end: number, checksum: number];

/** What a file is recognised by, whatever it is called later. Offsets and checksums are of its expanded content. */
export interface FileFingerprint {
  /** The name under which it was last read. */
  name: string;
  /** The CRC-32 of all before `next`. */
  checksum: number;
  /** Those of its first 1, 2, 4… lines, which rule out most other files without reading far. */
  opening: number[];
  /** Where earlier readings ended, so that a copy from then is known too. */
  earlier: PrefixChecksum[];
  /** Set while the stored part ends in a table's row without a line end: what its id starts with, and when it came. */
  openRow?: { stream: string; storedAt: number };
  /** Parquet and Arrow only: the time zone in which its rows were made into the lines that these checksums are of. */
  zone?: string;
  /** When it was last read, or left a watched folder. */
  usedAt: number;
  /** Set while it lies in a watched folder. With a `stamp`, the file that has that stamp is stored whole. */
  watched?: { folder: string; stamp?: string };
}

/** A move of one position. It commits only if the log still stands at `from`, which is what stores a record once. */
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
