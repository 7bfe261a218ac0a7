import { isDeepStrictEqual } from 'node:util';
import type { MaxAge, RollupTier } from '../../config/index.ts';
import type { AddressRange } from '../../values/address-ranges.ts';
import { DAY, HOUR, MINUTE, type Span } from '../../values/time.ts';
import { TIME } from '../schema/field.ts';
import { LITERALS, SHAPE } from '../schema/system-fields.ts';

export const TIER_WIDTH: Readonly<Record<RollupTier, number>> = { '5m': 5 * MINUTE, '1h': HOUR, '1d': DAY };

/** One view at one tier. Its fields and metrics never change: another definition is another rollup. */
export interface Rollup {
  /** Rises with each new rollup and is never used again. */
  id: number;
  view: string;
  tier: RollupTier;
  by: string[];
  metrics: string[];
  retention: MaxAge;
  /** The rollup sums quoted numbers, and counts a metric's other text. One created in format 1 does neither. */
  readsText?: true;
  /** Its `unsigned_long` fields, if the raw data at its creation may hold them as literals, as format 1 did. */
  unsigned?: string[];
  /** No row from this time on was dropped from the rollup, or from raw data before it could be folded in. */
  completeFrom: number;
  /** `MAX_TIME` while its view is configured. Afterwards it takes no rows from this time on, but keeps its history. */
  until: number;
  /**
   * Buckets that hold negative rows for removed records, until a repair settles them. Their counts and sums are
   * right, their minimums and maximums may not be. `revision` is the dataset's at the latest correction.
   */
  corrected?: { spans: Span[]; since: number; revision: number } | null;
  /** Buckets that lost records after their raw data had expired, so that their extremes stay in doubt for good. */
  roughExtremes?: Span[];
  /** Buckets that may be wrong for good: the view lacked the fields to find deleted records by, or lost rows to damage. */
  uncorrected?: Span[];
  /** Buckets that lost rows to damage, until a repair has rebuilt them or given them up. */
  missing?: Span[];
  /** The `uncorrected` buckets that may count too few records, rather than too many. */
  lost?: Span[];
  /** Buckets that raw data no longer covers keep only so many keys by each metric. */
  top?: number;
  /** Buckets that have lost raw data since they were last truncated. `revision` rises with each such loss. */
  untruncated?: { spans: Span[]; since: number; revision: number };
  /** Buckets that have dropped keys, by the networks whose addresses they kept at the time. */
  truncated?: { spans: Span[]; networks: AddressRange[] }[];
  /** Truncated buckets whose remainders may hold up to so many addresses that have since been erased. */
  erased?: { spans: Span[]; addresses: number };
}

/** The columns of raw data that a rollup is made from. */
export function rawColumnsOf({ by, metrics, unsigned }: Rollup): string[] {
  return [TIME.name, ...by, ...metrics, ...(unsigned ? [LITERALS.name, SHAPE.name] : [])];
}

/** True if `later` is what `earlier` became when its view gained fields, so that the two hold one history. */
export function continues(later: Rollup, earlier: Rollup): boolean {
  return (
    later.id > earlier.id &&
    later.view === earlier.view &&
    later.tier === earlier.tier &&
    earlier.by.every((name) => later.by.includes(name)) &&
    isDeepStrictEqual(later.metrics.toSorted(), earlier.metrics.toSorted())
  );
}

export function describeRollup({ view, tier }: Rollup): string {
  return `${view} at ${tier}`;
}
