import { readField, rowScalars, type Table, withDerived } from '../../storage/columns/index.ts';
import { filterSource, recordIdentity, recordSource, unsignedLiterals } from '../../storage/records/index.ts';
import { ID, LINE, OFFSET, ROUTING, SEQ_NO, STREAM, sourcesOf, VERSION } from '../../storage/schema/index.ts';
import type { SegmentReader } from '../../storage/segments/index.ts';
import { type JsonObject, jsonBytes } from '../../values/json.ts';
import { checkBudget, maxReplyBytes, type QueryBudget, tooManyHits } from '../budget.ts';
import { NestedLevel } from '../nested/level.ts';
import { type Members, objectsAt } from '../nested/shape-members.ts';
import type { Hit, HitsRequest } from '../plan.ts';
import type { SegmentRef } from '../scan.ts';
import type { SortValue } from './sort-values.ts';

export const BYTES_PER_CANDIDATE = 300;

/** A row that may end up on a page. */
export interface HitCandidate {
  ref: SegmentRef;
  row: number;
  sortValues: SortValue[];
  /** For a nested object, its index among its siblings at each level of the row's record. */
  offsets?: number[];
}

interface Page {
  request: HitsRequest;
  candidates: HitCandidate[];
}

/** A candidate, and its position among those of all pages. */
interface PagedCandidate extends HitCandidate {
  request: HitsRequest;
  position: number;
}

const IDENTITY_FIELDS = [ID, STREAM, OFFSET, LINE, SEQ_NO, VERSION, ROUTING];

/**
 * Rebuilds the records of several pages, reading each segment once. If they are too large for one reply it throws,
 * unless the pages may end early: then it gives as many of the first as fit.
 */
export async function fetchHits(pages: Page[], reader: SegmentReader, budget: QueryBudget): Promise<Hit[][]> {
  const all = pages
    .flatMap(({ request, candidates }) => candidates.map((candidate) => ({ ...candidate, request })))
    .map((candidate, position): PagedCandidate => ({ ...candidate, position }));
  const hits = new Array<Hit>(all.length);
  const sizes = new Float64Array(all.length);
  let bytes = 0;
  for (const ofSegment of bySegment(all)) {
    checkBudget(budget);
    const wanted = ofSegment.filter(({ position }) => position < hits.length);
    for await (const part of readParts(wanted, reader)) {
      for (const [row, candidate] of part.wanted.entries()) {
        const { position, request } = candidate;
        if (position >= hits.length) break;
        const hit = part.hitAt(row, candidate);
        hits[position] = hit;
        sizes[position] = jsonBytes([hit.id, hit.source, hit.cursor, hit.values]);
        bytes += sizes[position];
        // Segments are not read in the order of the page, so a hit may push out later ones that were read before it.
        while (bytes > maxReplyBytes(budget) && hits.length > 1) {
          if (!request.mayEndEarly) throw tooManyHits(budget);
          bytes -= sizes[--hits.length];
        }
      }
      if (part.wanted[part.wanted.length - 1].position >= hits.length) break;
    }
  }
  let end = 0;
  return pages.map(({ candidates }) => {
    end += candidates.length;
    return hits.slice(end - candidates.length, end);
  });
}

function bySegment(all: PagedCandidate[]): Iterable<PagedCandidate[]> {
  const groups = new Map<string, PagedCandidate[]>();
  for (const wanted of all) {
    const { file } = wanted.ref.segment;
    if (!groups.get(file)?.push(wanted)) groups.set(file, [wanted]);
  }
  return groups.values();
}

/** Reads the rows of one segment's candidates, in order. A page without sources needs few of the columns. */
async function* readParts(wanted: PagedCandidate[], reader: SegmentReader) {
  if (wanted.length === 0) return;
  const requests = [...new Set(wanted.map(({ request }) => request))];
  const fields = [...IDENTITY_FIELDS, ...requests.flatMap((request) => request.fields ?? [])];
  const unsigned = wanted[0].ref.unsigned?.filter((name) => fields.some((field) => field.name === name)) ?? [];
  const needsAll = unsigned.length > 0 || requests.some(({ source, nested }) => source !== null || nested);
  const names = needsAll ? undefined : new Set(fields.flatMap(({ name }) => sourcesOf(name)));
  const rows = Uint32Array.from(wanted, ({ row }) => row);
  let end = 0;
  for await (const table of reader.readInParts(wanted[0].ref.segment, { names, rows })) {
    end += table.rows;
    yield { wanted: wanted.slice(end - table.rows, end), hitAt: hitsIn(table, requests, unsigned) };
  }
}

function hitsIn(table: Table, requests: HitsRequest[], unsigned: string[]) {
  const columnsOf = ({ fields = [], nested = [] }: HitsRequest) => {
    const holder = fields.length > 0 ? nestedTable(table, nested) : table;
    const recovered = unsigned.length > 0 && nested.length === 0 ? unsignedLiterals(table, unsigned) : [];
    const stored = { rows: holder.rows, columns: [...holder.columns, ...recovered] };
    const whole = withDerived(
      stored,
      fields.map(({ name }) => name),
    );
    return fields.map((field) => readField(whole, field));
  };
  const columnsByRequest = new Map(requests.map((request) => [request, columnsOf(request)]));
  return (row: number, { ref, sortValues, offsets, request }: PagedCandidate): Hit => {
    const { source: filter, nested = [], sort } = request;
    const columns = columnsByRequest.get(request) ?? [];
    const ownRow = offsets && columns.length > 0 ? nestedRow(table, row, nested, offsets) : row;
    const whole = () => (offsets ? nestedSource(recordSource(table, row), nested, offsets) : recordSource(table, row));
    const cursor = sortValues.map((value) => value?.scalar ?? null);
    return {
      ...recordIdentity(table, row),
      dataset: ref.dataset ?? '',
      source: filter === undefined ? whole() : filter === null ? {} : filterSource(whole(), filter),
      sort: cursor.slice(0, sort.length),
      cursor,
      values: columns.map((column) => (column ? rowScalars(column, ownRow) : [])),
      ...(offsets && { offsets }),
    };
  };
}

// A nested object that is a hit is known by its record, the paths that lead to it, and its offset at each of them.

/** All objects at the last of the paths. With no path, that is the records themselves. */
function nestedTable(records: Table, paths: readonly string[]): Table {
  return paths.reduce((table, path) => NestedLevel.of(table).child(path).table, records);
}

/** An object's row in `nestedTable`. */
function nestedRow(records: Table, record: number, paths: readonly string[], offsets: number[]): number {
  let [level, row] = [NestedLevel.of(records), record];
  for (const [depth, path] of paths.entries()) {
    level = level.child(path);
    row = level.starts[row] + offsets[depth];
  }
  return row;
}

/** An object's source, under its whole path, which is how source filters name its members. */
function nestedSource(record: JsonObject, paths: readonly string[], offsets: number[]): JsonObject {
  const members = paths.reduce<Members>(
    (outer, path, at) => objectsAt(outer, path)[offsets[at]],
    Object.entries(record),
  );
  const path = paths[paths.length - 1];
  return { [path]: Object.fromEntries(members.map(([name, value]) => [name.slice(path.length + 1), value])) };
}
