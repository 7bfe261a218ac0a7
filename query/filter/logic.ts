import type { Scalar } from '../../storage/schema/index.ts';
import type { Filter, ValueFilter } from '../plan.ts';

// These constructors simplify as they build: a field that drops out of a filter is one less that a rollup must have.

export const ALL: Filter = { kind: 'all' };
export const NONE: Filter = { kind: 'none' };

export function allOf(filters: Filter[]): Filter {
  const parts = filters
    .flatMap((filter) => (filter.kind === 'and' ? filter.filters : filter))
    .filter(({ kind }) => kind !== 'all');
  if (parts.some(({ kind }) => kind === 'none')) return NONE;
  return parts.length > 1 ? { kind: 'and', filters: parts } : (parts[0] ?? ALL);
}

export function anyOf(filters: Filter[]): Filter {
  const flat = filters.flatMap((filter) => (filter.kind === 'or' && filter.atLeast === 1 ? filter.filters : filter));
  if (flat.some(({ kind }) => kind === 'all')) return ALL;
  const parts = mergeEqualities(flat.filter(({ kind }) => kind !== 'none'));
  return parts.length > 1 ? { kind: 'or', filters: parts, atLeast: 1 } : (parts[0] ?? NONE);
}

export function atLeast(count: number, filters: Filter[]): Filter {
  const open = filters.filter(({ kind }) => kind !== 'all' && kind !== 'none');
  const needed = count - filters.filter(({ kind }) => kind === 'all').length;
  if (needed <= 0) return ALL;
  if (needed > open.length) return NONE;
  if (needed === open.length) return allOf(open);
  return needed === 1 ? anyOf(open) : { kind: 'or', filters: open, atLeast: needed };
}

export function not(filter: Filter): Filter {
  if (filter.kind === 'all') return NONE;
  if (filter.kind === 'none') return ALL;
  return filter.kind === 'not' ? filter.filter : { kind: 'not', filter };
}

export interface Clauses {
  must: Filter[];
  should: Filter[];
  mustNot: Filter[];
}

/** Lucene's boolean query: beside a `must`, the `should` clauses only count if a minimum says so. */
export function combineClauses({ must, should, mustNot }: Clauses, minimumShould = 0): Filter {
  const onlyShould = must.length === 0 && should.length > 0;
  return allOf([...must, atLeast(Math.max(minimumShould, onlyShould ? 1 : 0), should), ...mustNot.map(not)]);
}

/** Turns `k:a OR k:b` into one test, which reads the column once. */
function mergeEqualities(filters: Filter[]): Filter[] {
  const lists = new Map<string, { first: ValueFilter; values: Set<Scalar> }>();
  for (const filter of filters) {
    if (filter.kind !== 'in') continue;
    const key = `${filter.byWord} ${filter.field.type} ${filter.field.name}`;
    const list = lists.get(key) ?? { first: filter, values: new Set() };
    for (const value of filter.values) list.values.add(value);
    lists.set(key, list);
  }
  const merged = [...lists.values()].map(
    ({ first, values }): Filter => ({ ...first, kind: 'in', values: [...values] }),
  );
  return [...merged, ...filters.filter(({ kind }) => kind !== 'in')];
}
