import { TIME } from '../../storage/schema/index.ts';
import type { Segment, SegmentReader } from '../../storage/segments/index.ts';
import { checkBudget, maxReplyBytes, outOfMemory, type QueryBudget, tooManyHits } from '../budget.ts';
import { matchingRows } from '../filter/selection.ts';
import { topOf } from '../partial-sort.ts';
import type { Filter, Hit, HitsRequest } from '../plan.ts';
import { mayMatch, type SegmentRef, scanSegment } from '../scan.ts';
import { columnNames, needsOf } from '../tiers/needs.ts';
import { BYTES_PER_CANDIDATE, fetchHits, type HitCandidate } from './fetch.ts';
import { bindOrder, compareInOrder, orderOf, type SortValue, sortField, toSortValue } from './sort-values.ts';

export interface FindHitsRequest {
  filter: Filter;
  request: HitsRequest;
  segments: SegmentRef[];
  budget: QueryBudget;
}

/** Finds a page of records by reading only the filter's and the sort's columns, and then rebuilds just those. */
export async function findHits(search: FindHitsRequest, reader: SegmentReader): Promise<Hit[]> {
  const { request, budget } = search;
  const candidates = (await findBest(search, reader)).slice(request.from);
  const [hits] = await fetchHits([{ request, candidates }], reader, budget);
  return hits;
}

async function findBest(
  { filter, request, segments, budget }: FindHitsRequest,
  reader: SegmentReader,
): Promise<HitCandidate[]> {
  const keys = orderOf(request);
  const wanted = request.from + request.size;
  const after = request.after?.map((value, index) => toSortValue(keys[index], value));
  const names = new Set([...columnNames(needsOf(filter, [])), ...keys.map((key) => sortField(key).name)]);
  // In time order, only the segments around the page need reading, however late the page is.
  const byTime = sortField(keys[0]).name === TIME.name;
  const rank = (time: unknown) => (keys[0].descending ? -Number(time) : Number(time));
  const ranks = ({ start, end }: Segment) => [rank(start), rank(end - 1)];

  let best: HitCandidate[] = [];
  // Long sort values may not all fit in a reply. These are the first that did not, so the page ends before them.
  let cutoff: SortValue[] | undefined;
  const fitting = <Item>(items: Item[], toCandidate: (item: Item) => HitCandidate) => {
    const kept: HitCandidate[] = [];
    let room = maxReplyBytes(budget);
    for (const item of items) {
      const candidate = toCandidate(item);
      if (cutoff && compareInOrder(keys, candidate.sortValues, cutoff) >= 0) break;
      for (const value of candidate.sortValues) room -= value?.bytes?.length ?? 0;
      if (room < 0 && kept.length > 0) cutoff = candidate.sortValues;
      else kept.push(candidate);
    }
    return kept;
  };

  for (const ref of segments.toSorted((a, b) => Math.min(...ranks(a.segment)) - Math.min(...ranks(b.segment)))) {
    const threshold = best[wanted - 1]?.sortValues ?? cutoff;
    if (byTime && threshold && Math.min(...ranks(ref.segment)) > rank(threshold[0]?.scalar)) break;
    if (byTime && Math.max(...ranks(ref.segment)) < rank(after?.[0]?.scalar)) continue;
    checkBudget(budget);
    if (best.length * BYTES_PER_CANDIDATE > budget.maxMemory) throw outOfMemory();
    if (!(await mayMatch(reader, ref.segment, filter))) continue;
    const table = await scanSegment(reader, ref, names);
    const order = bindOrder(keys, table);
    const [toAfter, toThreshold] = [after && order.against(after), threshold && order.against(threshold)];
    const rows = matchingRows({ ...table, budget }, filter).filter(
      (row) => (toAfter?.(row) ?? 1) > 0 && (toThreshold?.(row) ?? -1) < 0,
    );
    const found = fitting(topOf(rows, wanted, order.compare), (row) => ({
      ref,
      row,
      sortValues: order.sortValuesOf(row),
    }));
    const merged = [...best, ...found].sort((a, b) => compareInOrder(keys, a.sortValues, b.sortValues));
    best = fitting(merged.slice(0, wanted), (candidate) => candidate);
  }
  if (cutoff && best.length < wanted && !request.mayEndEarly) throw tooManyHits(budget);
  return best;
}
