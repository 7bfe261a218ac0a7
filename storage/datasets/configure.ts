import { isDeepStrictEqual } from 'node:util';
import { ceilTo, DAWN, DUSK } from '../values/time.ts';
import type { Change } from './change.ts';
import { type Rollup, TIER_WIDTH } from './rollup.ts';
import { type DatasetState, type Policy, segmentsOf } from './state.ts';

type Definition = Pick<Rollup, 'view' | 'tier' | 'by' | 'metrics' | 'retention'>;

/**
 * The change that puts a policy in force, or null if it is already. A new view is filled from the raw data that is
 * left. One that is gone may hold the only copy of old totals, so it is closed and ages out instead of being deleted.
 */
export function configure(state: DatasetState, policy: Policy, now: number): Change | null {
  if (isDeepStrictEqual(state.policy, policy)) return null;
  const wanted: Definition[] = policy.views.flatMap(({ name, by, tiers }) =>
    tiers.map(({ tier, retention }) => ({ view: name, tier, by, metrics: policy.metrics, retention })),
  );
  const open = state.rollups.filter(({ until }) => until === DUSK);
  let { lastRollupId } = state;
  const current = wanted.map((definition) => {
    const existing = open.find((rollup) => holdsTheSame(rollup, definition));
    if (existing) return { ...existing, retention: definition.retention };
    return {
      ...definition,
      id: ++lastRollupId,
      completeFrom: state.rawCompleteFrom,
      until: DUSK,
      uncorrected: state.rawGaps,
    };
  });

  const gone = state.rollups.filter(({ id }) => !current.some((rollup) => rollup.id === id));
  const rawIsWhole = state.rawCompleteFrom === DAWN;
  const closed = gone
    .filter(({ id }) => !rawIsWhole && segmentsOf(state, id).length > 0)
    .map((rollup) => ({ ...rollup, until: Math.min(rollup.until, ceilTo(now, TIER_WIDTH[rollup.tier])) }));
  return {
    configure: { policy, rollups: [...closed, ...current], lastRollupId },
    retire: rawIsWhole ? gone.flatMap(({ id }) => segmentsOf(state, id).map(({ file }) => file)) : [],
  };
}

/** The change that deletes what is left of views that are no longer configured under this name. */
export function dropClosedView(state: DatasetState, view: string): Change | null {
  const closed = state.rollups.filter((rollup) => rollup.view === view && rollup.until !== DUSK);
  if (closed.length === 0) return null;
  const { policy, lastRollupId } = state;
  return {
    configure: { policy, lastRollupId, rollups: state.rollups.filter((rollup) => !closed.includes(rollup)) },
    retire: closed.flatMap(({ id }) => segmentsOf(state, id).map(({ file }) => file)),
  };
}

function holdsTheSame(a: Definition, b: Definition): boolean {
  const essence = ({ view, tier, by, metrics }: Definition) => [view, tier, by.toSorted(), metrics.toSorted()];
  return isDeepStrictEqual(essence(a), essence(b));
}
