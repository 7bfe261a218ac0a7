/** How far a Kafka partition or a file has been stored. */
export interface Position {
  /** Counts the times that the source began anew under the same name, as a re-created topic does. */
  generation: number;
  /** What tells this generation from another, such as the topic's id. Empty when the source offers nothing. */
  identity: string;
  /** The first offset that is not stored yet. */
  next: number;
}

/** A move of one position. It commits only if the log still stands at `from`, which is what stores a record once. */
export interface Advance {
  key: string;
  from: Position | null;
  to: Position;
}

/** Another writer has stored some of these records already, or the records before them were never stored. */
export class PositionConflict extends Error {
  constructor({ key, from }: Advance, stored: Position | null) {
    super(`${key} is stored up to ${stored?.next ?? 'nothing'}, but the batch goes on from ${from?.next ?? 'nothing'}`);
  }
}

export function samePosition(a: Position | null, b: Position | null): boolean {
  return a?.generation === b?.generation && a?.identity === b?.identity && a?.next === b?.next;
}
