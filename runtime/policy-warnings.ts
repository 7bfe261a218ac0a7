import { fieldPatternWarnings } from '../config/field-patterns.ts';
import type { Policy } from '../config/settings.ts';
import { comparePolicies, describeHarm, listChanges } from '../storage/datasets/policy-diff.ts';
import type { DatasetState } from '../storage/datasets/state.ts';
import { DAY, formatTime } from '../values/time.ts';

/** Long enough for an operator who was away to see it. After that the change is only a notice. */
const WARN_FOR = 7 * DAY;

/** For a dataset's status. `listed` is the policy that this process's config file gives the dataset, if it does. */
export function policyWarnings({ notices, policy }: DatasetState, listed: Policy | undefined, now: number): string[] {
  const recent = notices.flatMap(({ at, warning }) =>
    warning && now - at < WARN_FOR ? `at ${formatTime(at)} ${warning}` : [],
  );
  const mismatch = describeMismatch(listed, policy);
  return [...recent, ...(mismatch ? [mismatch] : []), ...fieldPatternWarnings(policy)];
}

/** How the policy in force differs from a config file's, if it does. */
export function describeMismatch(listed: Policy | undefined, inForce: Policy): string | undefined {
  const changes = listed ? comparePolicies(listed, inForce) : [];
  if (changes.length === 0) return undefined;
  const harm = describeHarm(changes);
  const harmless = listChanges(changes.filter((change) => !change.harm));
  const ways = [harm, harmless && `changes ${harmless}`].filter(Boolean).join(' and ');
  return `the policy in force differs from this process's config: compared with the config, it ${ways}`;
}
