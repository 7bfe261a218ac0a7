import { TIME } from '../../storage/fields.ts';
import { recordId, recordSource } from '../../storage/records/record.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { matchingRows } from '../filter/selection.ts';
import type { Filter, Hit, HitsRequest, SortKey } from '../plan.ts';
import { columnNames, needsOf } from '../tiers/needs.ts';
import { topOf } from '../top.ts';
import { bindSortKey, compareSortValues, type SortValue, sortField } from './sort-values.ts';

export interface HitsTask {
  filter: Filter;
  request: HitsRequest;
  segments: { dataset: string; segment: Segment }[];
}

interface Candidate {
  dataset: string;
  segment: Segment;
  row: number;
  values: SortValue[];
}

const OLDEST_FIRST: SortKey = { by: TIME, descending: false, missingFirst: false };
const ARRIVAL: SortKey = { by: 'arrival', descending: false, missingFirst: false };

/** Finds a page of records by reading only the filter's and the sort's columns, and then rebuilds just those. */
export async function findHits(task: HitsTask, reader: SegmentReader): Promise<Hit[]> {
  const { request } = task;
  const keys = [...(request.sort.length > 0 ? request.sort : [OLDEST_FIRST]), ARRIVAL];
  const page = (await findBest(task, keys, reader)).slice(request.from);
  const hits: Hit[] = [];
  for (const segment of new Set(page.map((candidate) => candidate.segment))) {
    const table = await reader.read(segment);
    page.forEach(({ dataset, row, values, segment: home }, place) => {
      if (home !== segment) return;
      const sort = values.map((value) => value?.shown ?? null);
      const seqNo = Number(sort.at(-1));
      hits[place] = {
        dataset,
        id: recordId(table, row),
        seqNo,
        source: recordSource(table, row),
        sort: sort.slice(0, request.sort.length),
      };
    });
  }
  return hits;
}

async function findBest({ filter, request, segments }: HitsTask, keys: SortKey[], reader: SegmentReader) {
  const wanted = request.from + request.size;
  const names = new Set([...columnNames(needsOf(filter, [])), ...keys.map((key) => sortField(key).name)]);
  // In time order, the scan can stop at the first segment that holds nothing good enough.
  const byTime = sortField(keys[0]).name === TIME.name;
  const rank = (time: number) => (keys[0].descending ? -time : time);
  const bestRank = ({ start, end }: Segment) => Math.min(rank(start), rank(end - 1));

  let best: Candidate[] = [];
  for (const { dataset, segment } of segments.toSorted((a, b) => bestRank(a.segment) - bestRank(b.segment))) {
    if (byTime && best.length === wanted && bestRank(segment) > rank(Number(best.at(-1)?.values[0]?.shown))) break;
    const table = await reader.read(segment, names);
    const rows = matchingRows(table, filter);
    if (rows.length === 0) continue;
    const bound = keys.map((key) => bindSortKey(key, table));
    const top = topOf(rows, wanted, (a, b) => firstDifference(keys, (index) => bound[index].compare(a, b)));
    best = [...best, ...top.map((row) => ({ dataset, segment, row, values: bound.map((key) => key.valueAt(row)) }))]
      .sort((a, b) =>
        firstDifference(keys, (index) => compareSortValues(keys[index], a.values[index], b.values[index])),
      )
      .slice(0, wanted);
  }
  return best;
}

function firstDifference(keys: readonly SortKey[], compare: (index: number) => number): number {
  let order = 0;
  for (let index = 0; index < keys.length && order === 0; index++) order = compare(index);
  return order;
}
