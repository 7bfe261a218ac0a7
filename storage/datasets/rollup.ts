import type { Age, RollupTier } from '../../config/settings.ts';
import { DAY, HOUR, MINUTE } from '../values/time.ts';

export type { RollupTier };

export const TIER_WIDTH: Readonly<Record<RollupTier, number>> = { '5m': 5 * MINUTE, '1h': HOUR, '1d': DAY };

/** One view at one tier. Its fields and metrics never change: another definition is another rollup. */
export interface Rollup {
  /** Rises with each new rollup and is never used again. */
  id: number;
  view: string;
  tier: RollupTier;
  by: string[];
  metrics: string[];
  retention: Age;
  /** From this time on, no row has been dropped from it or was dropped before it could be folded in. */
  completeFrom: number;
  /** Once its view has left the config, it takes no rows from this time on, but keeps its history. */
  until: number;
}

export function describeRollup({ view, tier }: Rollup): string {
  return `${view} at ${tier}`;
}
