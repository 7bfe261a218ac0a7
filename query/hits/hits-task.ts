import { TIME } from '../../storage/schema/field.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { matchingRows } from '../filter/selection.ts';
import { topOf } from '../partial-sort.ts';
import type { Filter, Hit, HitsRequest } from '../plan.ts';
import { type Home, mayMatch, readScanned } from '../scanned.ts';
import { columnNames, needsOf } from '../tiers/needs.ts';
import { checkWatch, type Watch } from '../watch.ts';
import { BYTES_PER_CANDIDATE, type Candidate, fetchHits } from './fetch.ts';
import { maxReplyBytes, tooManyHits } from './reply-size.ts';
import { bindOrder, compareInOrder, orderOf, type SortValue, sortField, toSortValue } from './sort-values.ts';

export interface HitsTask {
  filter: Filter;
  request: HitsRequest;
  homes: Home[];
  watch: Watch;
}

/** Finds a page of records by reading only the filter's and the sort's columns, and then rebuilds just those. */
export async function findHits(task: HitsTask, reader: SegmentReader): Promise<Hit[]> {
  const { request, watch } = task;
  const candidates = (await findBest(task, reader)).slice(request.from);
  const [hits] = await fetchHits([{ request, candidates }], reader, watch);
  return hits;
}

async function findBest({ filter, request, homes, watch }: HitsTask, reader: SegmentReader): Promise<Candidate[]> {
  const keys = orderOf(request);
  const wanted = request.from + request.size;
  const after = request.after?.map((value, index) => toSortValue(keys[index], value));
  const names = new Set([...columnNames(needsOf(filter, [])), ...keys.map((key) => sortField(key).name)]);
  // In time order, only the segments around the page need reading, however late the page is.
  const byTime = sortField(keys[0]).name === TIME.name;
  const rank = (time: unknown) => (keys[0].descending ? -Number(time) : Number(time));
  const ranks = ({ start, end }: Segment) => [rank(start), rank(end - 1)];

  let best: Candidate[] = [];
  // The first place for which there was no room, where the sort is by long values. Nothing after it can be on the page.
  let overflow: SortValue[] | undefined;
  const fitting = <Item>(items: Item[], toCandidate: (item: Item) => Candidate) => {
    const kept: Candidate[] = [];
    let room = maxReplyBytes(watch);
    for (const item of items) {
      const candidate = toCandidate(item);
      if (overflow && compareInOrder(keys, candidate.place, overflow) >= 0) break;
      for (const value of candidate.place) room -= value?.bytes?.length ?? 0;
      if (room < 0 && kept.length > 0) overflow = candidate.place;
      else kept.push(candidate);
    }
    return kept;
  };

  for (const home of homes.toSorted((a, b) => Math.min(...ranks(a.segment)) - Math.min(...ranks(b.segment)))) {
    const bar = best[wanted - 1]?.place ?? overflow;
    if (byTime && bar && Math.min(...ranks(home.segment)) > rank(bar[0]?.shown)) break;
    if (byTime && Math.max(...ranks(home.segment)) < rank(after?.[0]?.shown)) continue;
    checkWatch(watch, best.length * BYTES_PER_CANDIDATE);
    if (!(await mayMatch(reader, home.segment, filter))) continue;
    const table = await readScanned(reader, home, names);
    const order = bindOrder(keys, table);
    const [sinceStart, toBar] = [after && order.against(after), bar && order.against(bar)];
    const rows = matchingRows({ ...table, watch }, filter).filter(
      (row) => (sinceStart?.(row) ?? 1) > 0 && (toBar?.(row) ?? -1) < 0,
    );
    const found = fitting(topOf(rows, wanted, order.compare), (row) => ({ home, row, place: order.placeOf(row) }));
    const merged = [...best, ...found].sort((a, b) => compareInOrder(keys, a.place, b.place));
    best = fitting(merged.slice(0, wanted), (candidate) => candidate);
  }
  if (overflow && best.length < wanted && !request.mayEndEarly) throw tooManyHits(watch);
  return best;
}
