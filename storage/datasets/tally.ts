/** What became of a source's records. Always, read = stored + skipped + rejected. */
export interface Tally {
  read: number;
  stored: number;
  /** Markers and other messages that are not records. */
  skipped: number;
  rejected: number;
  /** Stored records that had no time of their own. */
  untimed: number;
  /** Stored records that were sampled and not scaled up. Left out while there are none. */
  unscaled?: number;
}

export const COUNTS = ['read', 'stored', 'skipped', 'rejected', 'untimed', 'unscaled'] as const;

export function emptyTally(): Tally {
  return { read: 0, stored: 0, skipped: 0, rejected: 0, untimed: 0 };
}

export function sumTallies(tallies: Iterable<Tally>): Tally {
  const sum = emptyTally();
  for (const tally of tallies) {
    for (const key of COUNTS) if (tally[key]) sum[key] = (sum[key] ?? 0) + tally[key];
  }
  return sum;
}
