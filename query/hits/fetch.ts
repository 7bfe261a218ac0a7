import { readField } from '../../storage/columns/cast.ts';
import { rowScalars } from '../../storage/columns/column.ts';
import { recordIdentity, recordSource } from '../../storage/records/record.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import { nestedRow, nestedSource, nestedTable } from '../nested/hit.ts';
import type { Hit, HitsRequest } from '../plan.ts';
import type { Home } from '../scanned.ts';
import type { SortValue } from './sort-values.ts';

/** A row that may end up on a page. */
export interface Candidate {
  home: Home;
  row: number;
  place: SortValue[];
  /** Where a nested object is in the record of that row. */
  offsets?: number[];
}

/** Rebuilds the records of several pages, reading each segment once. */
export async function fetchHits(
  pages: { request: HitsRequest; candidates: Candidate[] }[],
  reader: SegmentReader,
): Promise<Hit[][]> {
  const hits = pages.map((): Hit[] => []);
  const segments = new Map(
    pages.flatMap(({ candidates }) => candidates.map(({ home }) => [home.segment.file, home.segment])),
  );
  for (const segment of segments.values()) {
    const table = await reader.read(segment);
    pages.forEach(({ request, candidates }, page) => {
      if (!candidates.some(({ home }) => home.segment.file === segment.file)) return;
      const { fields = [], nested = [] } = request;
      const holder = fields.length > 0 ? nestedTable(table, nested) : table;
      const columns = fields.map((field) => readField(holder, field));
      candidates.forEach(({ home, row, place, offsets }, index) => {
        if (home.segment.file !== segment.file) return;
        const cursor = place.map((value) => value?.shown ?? null);
        const source = recordSource(table, row);
        const ownRow = offsets && fields.length > 0 ? nestedRow(table, row, nested, offsets) : row;
        hits[page][index] = {
          ...recordIdentity(table, row),
          dataset: home.dataset ?? '',
          source: offsets ? nestedSource(source, nested, offsets) : source,
          sort: cursor.slice(0, request.sort.length),
          cursor,
          values: columns.map((column) => (column ? rowScalars(column, ownRow) : [])),
          ...(offsets && { offsets }),
        };
      });
    });
  }
  return hits;
}
