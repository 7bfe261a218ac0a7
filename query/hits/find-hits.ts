import { TIME } from '../../storage/schema/field.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { checkBudget, maxReplyBytes, type QueryBudget, tooManyHits } from '../budget.ts';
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
  // The first place for which there was no room, where the sort is by long values. Nothing after it can be on the page.
  let overflow: SortValue[] | undefined;
  const fitting = <Item>(items: Item[], toCandidate: (item: Item) => HitCandidate) => {
    const kept: HitCandidate[] = [];
    let room = maxReplyBytes(budget);
    for (const item of items) {
      const candidate = toCandidate(item);
      if (overflow && compareInOrder(keys, candidate.place, overflow) >= 0) break;
      for (const value of candidate.place) room -= value?.bytes?.length ?? 0;
      if (room < 0 && kept.length > 0) overflow = candidate.place;
      else kept.push(candidate);
    }
    return kept;
  };

  for (const ref of segments.toSorted((a, b) => Math.min(...ranks(a.segment)) - Math.min(...ranks(b.segment)))) {
    const bar = best[wanted - 1]?.place ?? overflow;
    if (byTime && bar && Math.min(...ranks(ref.segment)) > rank(bar[0]?.shown)) break;
    if (byTime && Math.max(...ranks(ref.segment)) < rank(after?.[0]?.shown)) continue;
    checkBudget(budget, best.length * BYTES_PER_CANDIDATE);
    if (!(await mayMatch(reader, ref.segment, filter))) continue;
    const table = await scanSegment(reader, ref, names);
    const order = bindOrder(keys, table);
    const [sinceStart, toBar] = [after && order.against(after), bar && order.against(bar)];
    const rows = matchingRows({ ...table, budget }, filter).filter(
      (row) => (sinceStart?.(row) ?? 1) > 0 && (toBar?.(row) ?? -1) < 0,
    );
    const found = fitting(topOf(rows, wanted, order.compare), (row) => ({ ref, row, place: order.placeOf(row) }));
    const merged = [...best, ...found].sort((a, b) => compareInOrder(keys, a.place, b.place));
    best = fitting(merged.slice(0, wanted), (candidate) => candidate);
  }
  if (overflow && best.length < wanted && !request.mayEndEarly) throw tooManyHits(budget);
  return best;
}
