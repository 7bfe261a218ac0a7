// A sum, a range or a sort on a field of several types passes over the values that are not of its own type, such as
// "none" among numbers. The reply says how many they were.

import { isLossyCast } from '../../storage/columns/index.ts';
import type { Field, FieldType } from '../../storage/schema/index.ts';
import { DEFAULT_LIMITS, outOfMemory, startBudget } from '../budget.ts';
import { ALL, allOf, atLeast, NONE, not } from '../filter/logic.ts';
import type { Aggregation, AggregationResult, Filter, HitsRequest, Metric, Search } from '../plan.ts';
import type { QueryWorker } from '../scheduler.ts';
import type { Scan } from '../tiers/planner.ts';

type Aggregate = (filter: Filter, aggregations: Aggregation[]) => Promise<{ aggregations: AggregationResult[] }>;

type SearchParts = Pick<Search, 'filter' | 'hitsFilter' | 'aggregations' | 'hits'>;

const NOUNS: Partial<Record<FieldType, [one: string, many: string]>> = {
  double: ['a number', 'numbers'],
  date: ['a date', 'dates'],
  boolean: ['a boolean', 'booleans'],
  ip: ['an address', 'addresses'],
};

/** A warning for each field of which values were left out. `stored` lists each field once for each of its types. */
export async function describeLeftOut(
  search: SearchParts,
  stored: readonly Field[],
  aggregate: Aggregate,
): Promise<string[]> {
  const warnings: string[] = [];
  for (const field of fieldsRead(search)) {
    const nouns = NOUNS[field.type];
    if (!nouns || !stored.some(({ name, type }) => name === field.name && isLossyCast(type, field.type))) continue;
    const { aggregations } = await aggregate(withoutRangesOn(field.name, search.filter), [unreadableCount(field)]);
    const count = countOf(aggregations[0]);
    if (count === 1) warnings.push(`1 value of [${field.name}] is not ${nouns[0]}, and was left out.`);
    if (count > 1) warnings.push(`${count} values of [${field.name}] are not ${nouns[1]}, and were left out.`);
  }
  return warnings;
}

/** `describeLeftOut` for a task or an export, which has chosen its scans and has no timeout. */
export function describeLeftOutOfScans(
  scans: Scan[],
  search: Pick<SearchParts, 'filter' | 'aggregations'>,
  stored: readonly Field[],
  worker: Pick<QueryWorker, 'aggregate'>,
): Promise<string[]> {
  const budget = startBudget({ ...DEFAULT_LIMITS, timeout: Infinity });
  const request = { scans, budget, maxGroupBytes: budget.maxMemory, partials: [] };
  const aggregate: Aggregate = async (filter, aggregations) => {
    const response = await worker.aggregate({ ...request, filter, aggregations });
    if (response === 'overflow') throw outOfMemory();
    return response;
  };
  return describeLeftOut({ ...search, hits: null }, stored, aggregate);
}

export function unreadableCount(field: Field): Metric {
  return { kind: 'metric', field, statistics: ['count'], unreadable: true };
}

export function countOf(result: AggregationResult): number {
  return result.kind === 'metric' ? Number(result.values.count) : 0;
}

/** The fields whose values are measured, grouped, sorted or compared with a bound. Every number is a `double` here. */
function fieldsRead({ filter, hitsFilter = ALL, aggregations, hits }: SearchParts): Field[] {
  const fields = new Map<string, Field>();
  const note = ({ name, type }: Field) => {
    const read = type === 'long' ? 'double' : type;
    fields.set(`${read} ${name}`, { name, type: read });
  };
  const noteFilter = (each: Filter): void => {
    if (each.kind === 'range') note(each.field);
    else if ('filters' in each) each.filters.forEach(noteFilter);
    else if ('filter' in each) noteFilter(each.filter);
  };
  const noteSort = (request: HitsRequest | null) => {
    for (const { by } of request?.sort ?? []) if (by !== 'arrival') note(by);
  };
  const noteAggregation = (each: Aggregation): void => {
    if ('field' in each) note(each.field);
    if ('fields' in each) each.fields.forEach(note);
    if ('filters' in each) each.filters.forEach(noteFilter);
    if ('request' in each) noteSort(each.request);
    if ('children' in each) each.children.forEach(noteAggregation);
  };
  [filter, hitsFilter].forEach(noteFilter);
  aggregations.forEach(noteAggregation);
  noteSort(hits);
  return [...fields.values()];
}

/** The records that would match if each range on the field came out in their favour. */
function withoutRangesOn(name: string, filter: Filter, favour = ALL): Filter {
  const inner = (each: Filter) => withoutRangesOn(name, each, favour);
  switch (filter.kind) {
    case 'range':
      return filter.field.name === name ? favour : filter;
    case 'and':
      return allOf(filter.filters.map(inner));
    case 'or':
      return atLeast(filter.atLeast, filter.filters.map(inner));
    case 'not':
      return not(withoutRangesOn(name, filter.filter, favour === ALL ? NONE : ALL));
    case 'nested':
      return { ...filter, filter: inner(filter.filter) };
    default:
      return filter;
  }
}
