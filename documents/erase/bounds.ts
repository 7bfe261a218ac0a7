import { ALL, allOf, atLeast, NONE, not } from '../../query/dsl/logic.ts';
import { type Filter, ID_FIELD } from '../../query/plan.ts';
import { lackedBy, needsOf } from '../../query/tiers/needs.ts';
import type { Rollup } from '../../storage/datasets/rollup.ts';

/** What a view can tell about a filter from the fields that it has. */
export interface Bounds {
  /** The rows whose records all match. */
  certain: Filter;
  /** The rows whose records might. */
  possible: Filter;
  /** Whether the two are the same. */
  complete: boolean;
}

export function boundsOf(filter: Filter, rollup: Rollup): Bounds {
  if (filter.kind === 'not') {
    const { certain, possible, complete } = boundsOf(filter.filter, rollup);
    return { certain: not(possible), possible: not(certain), complete };
  }
  if (filter.kind === 'and' || filter.kind === 'or') {
    const parts = filter.filters.map((each) => boundsOf(each, rollup));
    const combine = (filters: Filter[]) => (filter.kind === 'and' ? allOf(filters) : atLeast(filter.atLeast, filters));
    const [certain, possible] = [
      combine(parts.map((part) => part.certain)),
      combine(parts.map((part) => part.possible)),
    ];
    return { certain, possible, complete: parts.every((part) => part.complete) || possible.kind === 'none' };
  }
  // An id names a record that is still there; without this, deleting one would put every view's history in doubt.
  if (filter.kind === 'in' && filter.field.name === ID_FIELD.name)
    return { certain: NONE, possible: NONE, complete: true };
  const complete = lackedBy(rollup, needsOf(filter, [])).length === 0;
  return complete ? { certain: filter, possible: filter, complete } : { certain: NONE, possible: ALL, complete };
}

/** Filters of which a record matches the whole if it matches any. */
export function branchesOf(filter: Filter): Filter[] {
  if (filter.kind === 'or' && filter.atLeast === 1) return filter.filters.flatMap(branchesOf);
  const choice =
    filter.kind === 'and' ? filter.filters.find((each) => each.kind === 'or' && each.atLeast === 1) : undefined;
  if (!choice || filter.kind !== 'and') return [filter];
  const rest = filter.filters.filter((each) => each !== choice);
  return branchesOf(choice).map((branch) => allOf([branch, ...rest]));
}
