import { TIME } from '../../storage/fields.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { matchingRows } from '../filter/selection.ts';
import type { Filter, Hit, HitsRequest } from '../plan.ts';
import { type Home, mayMatch, readScanned } from '../scanned.ts';
import { columnNames, needsOf } from '../tiers/needs.ts';
import { topOf } from '../top.ts';
import { checkWatch, type Watch } from '../watch.ts';
import { type Candidate, fetchHits } from './fetch.ts';
import { bindOrder, compareInOrder, orderOf, sortField, toSortValue } from './sort-values.ts';

export interface HitsTask {
  filter: Filter;
  request: HitsRequest;
  homes: Home[];
  watch: Watch;
}

/** Finds a page of records by reading only the filter's and the sort's columns, and then rebuilds just those. */
export async function findHits(task: HitsTask, reader: SegmentReader): Promise<Hit[]> {
  const { request } = task;
  const [hits] = await fetchHits([{ request, candidates: (await findBest(task, reader)).slice(request.from) }], reader);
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
  for (const home of homes.toSorted((a, b) => Math.min(...ranks(a.segment)) - Math.min(...ranks(b.segment)))) {
    const bar = best[wanted - 1]?.place;
    if (byTime && bar && Math.min(...ranks(home.segment)) > rank(bar[0]?.shown)) break;
    if (byTime && Math.max(...ranks(home.segment)) < rank(after?.[0]?.shown)) continue;
    checkWatch(watch);
    if (!(await mayMatch(reader, home.segment, filter))) continue;
    const table = await readScanned(reader, home, names);
    const order = bindOrder(keys, table);
    const [sinceStart, toBar] = [after && order.against(after), bar && order.against(bar)];
    const rows = matchingRows({ ...table, watch }, filter).filter(
      (row) => (sinceStart?.(row) ?? 1) > 0 && (toBar?.(row) ?? -1) < 0,
    );
    best = [...best, ...topOf(rows, wanted, order.compare).map((row) => ({ home, row, place: order.placeOf(row) }))]
      .sort((a, b) => compareInOrder(keys, a.place, b.place))
      .slice(0, wanted);
  }
  return best;
}
