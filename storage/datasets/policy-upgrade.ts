import { isDeepStrictEqual } from 'node:util';
import {
  completeViews,
  DEFAULT_TIER_RETENTION,
  DEFAULT_VIEWS,
  FORMER_DEFAULT_VIEWS,
  type Policy,
  type View,
} from '../../config/index.ts';
import type { DatasetState } from './state.ts';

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

/** The dataset's retention of each tier, which a policy records only in its views. The first default has every tier. */
function tierRetention([first]: readonly View[]) {
  const recorded = first?.tiers.map(({ tier, retention }) => [tier, retention] as const) ?? [];
  return { ...DEFAULT_TIER_RETENTION, ...Object.fromEntries(recorded) };
}
