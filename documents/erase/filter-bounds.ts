import {
  ALL,
  allOf,
  anyOf,
  atLeast,
  type Filter,
  IS_REMAINDER,
  lacksKeysDuring,
  missingFields,
  NONE,
  needsOf,
  not,
  ownAddressTest,
} from '../../query/index.ts';
import type { Rollup } from '../../storage/datasets/index.ts';
import { ID_FIELD, TIME } from '../../storage/schema/index.ts';

/** A lower and an upper bound on a filter, for a view that may lack some of the filter's fields. */
interface FilterBounds {
  /** Selects the view's rows in which every record matches the filter. */
  certain: Filter;
  /** Selects the view's rows in which some record may match it. */
  possible: Filter;
  /** True if the two select the same rows, apart from the remainders of a view with `top`. */
  complete: boolean;
}

export function boundsOf(filter: Filter, rollup: Rollup, isNegated = false): FilterBounds {
  if (filter.kind === 'not') {
    const { certain, possible, complete } = boundsOf(filter.filter, rollup, !isNegated);
    return { certain: not(possible), possible: not(certain), complete };
  }
  if (filter.kind === 'and' || filter.kind === 'or') {
    const parts = filter.filters.map((each) => boundsOf(each, rollup, isNegated));
    const combine = (filters: Filter[]) => (filter.kind === 'and' ? allOf(filters) : atLeast(filter.atLeast, filters));
    const [certain, possible] = [
      combine(parts.map((part) => part.certain)),
      combine(parts.map((part) => part.possible)),
    ];
    return { certain, possible, complete: parts.every((part) => part.complete) || possible.kind === 'none' };
  }
  // As in a delete by id, an id to delete names a raw record. An id to spare may be that of any record in a view.
  if (filter.kind === 'in' && filter.field.name === ID_FIELD.name && !isNegated)
    return { certain: NONE, possible: NONE, complete: true };
  const complete = missingFields(rollup, needsOf(filter, [])).length === 0;
  if (!complete) return { certain: NONE, possible: ALL, complete };
  const mayMatchDropped =
    lacksKeysDuring(rollup, needsOf(filter, [])).length > 0 &&
    (isNegated || !ownAddressTest(rollup.truncated ?? [])(filter));
  return { certain: filter, possible: mayMatchDropped ? anyOf([filter, IS_REMAINDER]) : filter, complete };
}

/** Selects at least what the filter does, whatever the time. It can judge a bucket that the filter's times divide. */
export function atAnyTime(filter: Filter, isNegated = false): Filter {
  if (filter.kind === 'not') return not(atAnyTime(filter.filter, !isNegated));
  if (filter.kind === 'and' || filter.kind === 'or') {
    const parts = filter.filters.map((each) => atAnyTime(each, isNegated));
    return filter.kind === 'and' ? allOf(parts) : atLeast(filter.atLeast, parts);
  }
  if (needsOf(filter, []).cuts.points.length === 0) return filter;
  return isNegated ? NONE : ALL;
}

/** Splits a filter into branches, so that a record matches the filter if it matches any branch. */
export function branchesOf(filter: Filter): Filter[] {
  const alternatives = alternativesOf(filter);
  if (alternatives.length > 1) return alternatives.flatMap(branchesOf);
  const choice = filter.kind === 'and' ? filter.filters.find((each) => alternativesOf(each).length > 1) : undefined;
  if (!choice || filter.kind !== 'and') return [filter];
  const rest = filter.filters.filter((each) => each !== choice);
  return branchesOf(choice).map((branch) => allOf([branch, ...rest]));
}

/** Each branch costs a scan of the views, so conditions on one field, such as a list of networks, stay together. */
function alternativesOf(filter: Filter): Filter[] {
  if (filter.kind === 'not' && filter.filter.kind === 'and')
    return alternativesOf(anyOf(filter.filter.filters.map((each) => not(each))));
  if (filter.kind !== 'or' || filter.atLeast !== 1) return [filter];
  const groups = new Map<string | Filter, Filter[]>();
  for (const each of filter.filters) {
    const isKey = 'field' in each && each.field.name !== TIME.name && each.field.name !== ID_FIELD.name;
    const key = isKey ? each.field.name : each;
    if (!groups.get(key)?.push(each)) groups.set(key, [each]);
  }
  return [...groups.values()].map(anyOf);
}
