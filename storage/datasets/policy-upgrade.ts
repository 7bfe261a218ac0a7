import { isDeepStrictEqual } from 'node:util';
import {
  completeViews,
  DEFAULT_TIER_RETENTION,
  DEFAULT_VIEWS,
  FORMER_DEFAULT_VIEWS,
  type Policy,
  type View,
} from '../../config/index.ts';
import { MAX_TIME } from '../../values/time.ts';
import { totalBytes } from '../segments/segment.ts';
import { type DatasetState, segmentsOf } from './state.ts';

/** The upgrade fills four views from raw data. This many times the two that they extend is a generous estimate. */
const UPGRADE_GROWTH = 3;

/** True if the policy's views are exactly the former defaults, at whatever retention of the dataset's tiers. */
export function hasFormerDefaultViews({ input, views }: Policy): boolean {
  return input.format !== 'json' && isDeepStrictEqual(views, completeViews(FORMER_DEFAULT_VIEWS, tierRetention(views)));
}

/** The recorded policy with today's default views in place of the former ones. Undefined if its views are its own. */
export function upgradedPolicy({ policy, ownViews }: DatasetState): Policy | undefined {
  if (ownViews || !hasFormerDefaultViews(policy)) return undefined;
  return { ...policy, views: completeViews(DEFAULT_VIEWS, tierRetention(policy.views)) };
}

/** `policy` without what the default views have gained, wherever `recorded` has yet to gain it. */
export function withoutPendingUpgrade(policy: Policy, recorded: Policy): Policy {
  const views = policy.views.flatMap((view) => {
    if (!isDeepStrictEqual(view.by, DEFAULT_VIEWS[view.name]?.by)) return view;
    const by = recorded.views.find(({ name }) => name === view.name)?.by;
    if (!isDeepStrictEqual(by, FORMER_DEFAULT_VIEWS[view.name]?.by)) return view;
    return by ? { ...view, by } : [];
  });
  return { ...policy, views };
}

/** The `max_disk` that the upgrade in `policy` needs, if the policy's own is so low that history would make way for it. */
export function diskLimitForUpgrade(state: DatasetState, policy: Policy): number | undefined {
  const { maxDisk } = policy.retention;
  if (maxDisk === null) return undefined;
  const extended = state.rollups.filter(({ view, by, until }) => {
    const wanted = policy.views.find(({ name }) => name === view)?.by;
    const isFormer = until === MAX_TIME && isDeepStrictEqual(by, FORMER_DEFAULT_VIEWS[view]?.by);
    return isFormer && !isDeepStrictEqual(wanted, by) && isDeepStrictEqual(wanted, DEFAULT_VIEWS[view].by);
  });
  if (extended.length === 0) return undefined;
  const refilled = extended.flatMap(({ id }) => segmentsOf(state, id)).filter(({ end }) => end > state.rawCompleteFrom);
  const stored = [...state.segments.values()].filter(({ collection }) => collection !== 'rejects');
  const needed = totalBytes(stored) + UPGRADE_GROWTH * totalBytes(refilled);
  return needed > maxDisk ? needed : undefined;
}

/** `policy`, but without the upgrade for as long as `max_disk` has no room for it. */
export function affordablePolicy(state: DatasetState, policy: Policy): Policy {
  return diskLimitForUpgrade(state, policy) === undefined ? policy : withoutPendingUpgrade(policy, state.policy);
}

/** The dataset's retention of each tier, which a policy records only in its views. The first default has every tier. */
function tierRetention([first]: readonly View[]) {
  const recorded = first?.tiers.map(({ tier, retention }) => [tier, retention] as const) ?? [];
  return { ...DEFAULT_TIER_RETENTION, ...Object.fromEntries(recorded) };
}
