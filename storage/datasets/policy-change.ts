import { isDeepStrictEqual } from 'node:util';
import type { Policy } from '../../config/index.ts';
import { ceilTo, MAX_TIME, MIN_TIME } from '../../values/time.ts';
import { Mapping } from '../schema/mapping.ts';
import type { DatasetChange } from './change.ts';
import { comparePolicies, describeHarm, listChanges } from './policy-diff.ts';
import { type Rollup, TIER_WIDTH } from './rollup.ts';
import { type DatasetState, segmentsOf } from './state.ts';

type RollupDefinition = Pick<Rollup, 'view' | 'tier' | 'by' | 'metrics' | 'retention'>;

/** `planPolicyChange`, with a notice for operators. `origin` says where the policy comes from. */
export function planPolicyChangeWithNotice(
  state: DatasetState,
  policy: Policy,
  now: number,
  origin?: string,
): DatasetChange | null {
  const change = planPolicyChange(state, policy, now);
  const description = describePolicyChange(state, policy, now);
  if (!description) return change;
  const by = origin ? ` by ${origin}` : '';
  const message = `the policy was changed${by}: ${description.details}`;
  const warning = description.harm && `a change of policy${by} ${description.harm}`;
  return { ...change, policyNotice: { message, ...(warning && { warning }) } };
}

/** Describes what a new policy would change, and which of that is harmful. Null if it would make no difference. */
export function describePolicyChange(
  state: DatasetState,
  policy: Policy,
  now: number,
): { details: string; harm?: string } | null {
  const changes = comparePolicies(state.policy, policy);
  if (changes.length === 0) return null;
  const remaining = planPolicyChange(state, policy, now)?.configure?.rollups ?? state.rollups;
  const advice = changes.flatMap((change) => change.advice ?? []);
  const harm = describeHarm(changes);
  return {
    details: [listChanges(changes), ...describeEnded(state.rollups, remaining), ...advice].join('. '),
    harm: harm && [harm, ...advice].join('. '),
  };
}

/** Describes which rollups a new policy drops or closes. */
function describeEnded(before: readonly Rollup[], after: readonly Rollup[]): string[] {
  const ended = before.filter(
    ({ id, until }) => until === MAX_TIME && !after.some((kept) => kept.id === id && kept.until === MAX_TIME),
  );
  const closed = ended.filter(({ id }) => after.some((kept) => kept.id === id));
  const dropped = ended.filter((rollup) => !closed.includes(rollup));
  const list = (rollups: Rollup[]) =>
    [...new Set(rollups.map(({ view }) => view))]
      .map((name) => `${name} (${rollups.flatMap(({ view, tier }) => (view === name ? tier : [])).join(', ')})`)
      .join(', ');
  return [
    ...(dropped.length > 0 ? [`Rollups dropped, as they hold nothing that raw data lacks: ${list(dropped)}`] : []),
    ...(closed.length > 0 ? [`Rollups closed, and kept until their retention ends: ${list(closed)}`] : []),
  ];
}

/**
 * The change that puts a policy in force, or null if it is already. A new view is filled from the raw data that is
 * left. One that is gone may hold the only copy of old totals, so it is closed and ages out instead of being deleted.
 */
export function planPolicyChange(state: DatasetState, policy: Policy, now: number): DatasetChange | null {
  if (isDeepStrictEqual(state.policy, policy)) return null;
  const wanted: RollupDefinition[] = policy.views.flatMap(({ name, by, tiers }) =>
    tiers.map(({ tier, retention }) => ({ view: name, tier, by, metrics: policy.metrics, retention })),
  );
  const open = state.rollups.filter(({ until }) => until === MAX_TIME);
  const unsignedPaths = segmentsOf(state, 'raw').length > 0 ? Mapping.of(state.declaration).unsignedPaths() : [];
  let { lastRollupId } = state;
  const current = wanted.map((definition) => {
    const existing = open.find((rollup) => isSameRollup(rollup, definition));
    if (existing) return { ...existing, retention: definition.retention };
    const unsigned = unsignedPaths.filter((name) => [...definition.by, ...definition.metrics].includes(name));
    return {
      ...definition,
      id: ++lastRollupId,
      readsText: true as const,
      ...(unsigned.length > 0 && { unsigned }),
      completeFrom: state.rawCompleteFrom,
      until: MAX_TIME,
      uncorrected: state.rawGaps,
    };
  });

  const gone = state.rollups.filter(({ id }) => !current.some((rollup) => rollup.id === id));
  const isRawComplete = state.rawCompleteFrom === MIN_TIME && !state.rawGaps?.length;
  const closed = gone
    .filter(({ id }) => !isRawComplete && segmentsOf(state, id).length > 0)
    .map((rollup) => ({ ...rollup, until: Math.min(rollup.until, ceilTo(now, TIER_WIDTH[rollup.tier])) }));
  return {
    configure: { policy, rollups: [...closed, ...current], lastRollupId },
    retire: isRawComplete ? gone.flatMap(({ id }) => segmentsOf(state, id).map(({ file }) => file)) : [],
  };
}

/** The change that deletes what is left of views that are no longer configured under this name. */
export function dropClosedView(state: DatasetState, view: string): DatasetChange | null {
  const closed = state.rollups.filter((rollup) => rollup.view === view && rollup.until !== MAX_TIME);
  if (closed.length === 0) return null;
  const { policy, lastRollupId } = state;
  return {
    configure: { policy, lastRollupId, rollups: state.rollups.filter((rollup) => !closed.includes(rollup)) },
    retire: closed.flatMap(({ id }) => segmentsOf(state, id).map(({ file }) => file)),
  };
}

function isSameRollup(a: RollupDefinition, b: RollupDefinition): boolean {
  const identity = ({ view, tier, by, metrics }: RollupDefinition) => [view, tier, by.toSorted(), metrics.toSorted()];
  return isDeepStrictEqual(identity(a), identity(b));
}
