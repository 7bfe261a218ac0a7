import type { Filter, ValueFilter } from '../plan.ts';
import { anyOf, not } from './logic.ts';
import { fieldKey, MANY_RANGES, RangeIndex } from './range-index.ts';

// Long lists of clauses, such as a block list of networks, regrouped so that each field's column is read once.
// Both results are remembered, since a filter meets many segments.

interface Alternatives {
  /** One for each field that has many ranges. */
  indexes: RangeIndex[];
  others: Filter[];
}

const knownAlternatives = new WeakMap<readonly Filter[], Alternatives>();
const knownConditions = new WeakMap<readonly Filter[], readonly Filter[]>();

/** Replaces many ranges on one field, among the clauses of an OR, by an index. */
export function groupAlternatives(filters: readonly Filter[]): Alternatives {
  const known = knownAlternatives.get(filters);
  if (known) return known;
  const rangesByField = new Map<string, (ValueFilter & { kind: 'range' })[]>();
  const grouped: Alternatives = { indexes: [], others: [] };
  for (const filter of filters) {
    if (filter.kind !== 'range' || filter.byWord) grouped.others.push(filter);
    else if (!rangesByField.get(fieldKey(filter.field))?.push(filter))
      rangesByField.set(fieldKey(filter.field), [filter]);
  }
  for (const ranges of rangesByField.values()) {
    if (ranges.length < MANY_RANGES) grouped.others.push(...ranges);
    else grouped.indexes.push(new RangeIndex(ranges[0].field, [ranges]));
  }
  knownAlternatives.set(filters, grouped);
  return grouped;
}

/** Rewrites `NOT a AND NOT b` as `NOT (a OR b)`, so that `groupAlternatives` can index a long list of them. */
export function groupNegations(filters: readonly Filter[]): readonly Filter[] {
  if (filters.length < MANY_RANGES) return filters;
  const grouped = knownConditions.get(filters) ?? [
    ...filters.filter(({ kind }) => kind !== 'not'),
    not(anyOf(filters.flatMap((filter) => (filter.kind === 'not' ? filter.filter : [])))),
  ];
  knownConditions.set(filters, grouped);
  return grouped;
}
