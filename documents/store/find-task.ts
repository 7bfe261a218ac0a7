import { extent } from '../../storage/columns/arrays.ts';
import { plainNumbers } from '../../storage/columns/column.ts';
import { findColumn, type Table } from '../../storage/columns/table.ts';
import { TIME } from '../../storage/fields.ts';
import { hashId } from '../../storage/records/id-summary.ts';
import {
  type Identity,
  type Origin,
  parseOrigin,
  recordIdentity,
  recordSource,
  valuesOf,
} from '../../storage/records/record.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import { isDeleted, type Segment } from '../../storage/segments/segment.ts';
import { ID, LINE, OFFSET, ROUTING, SEQ_NO, STREAM, VERSION } from '../../storage/system-fields.ts';
import type { JsonObject } from '../../storage/values/json.ts';
import { IdIndex } from './id-index.ts';

export interface FindTask {
  /** The raw segments of one snapshot. */
  segments: Segment[];
  ids: string[];
  withSource: boolean;
}

/** A record as it stands in one snapshot. */
export interface StoredRecord extends Identity {
  file: string;
  time: number;
  source: JsonObject | null;
}

const IDENTITY = new Set([ID, STREAM, OFFSET, LINE, SEQ_NO, VERSION, ROUTING, TIME].map(({ name }) => name));

/** Finds the records with these ids. It opens only the segments whose summary says that they may hold one. */
export async function findRecords(
  { segments, ids, withSource }: FindTask,
  reader: SegmentReader,
): Promise<StoredRecord[]> {
  const wanted = new Map(ids.map((id) => [id, { id, hash: hashId(id), origin: parseOrigin(id) }]));
  const anyOrigin = [...wanted.values()].some(({ origin }) => origin);
  const found: StoredRecord[] = [];
  // Newest first, because what is asked for is mostly what was written lately.
  for (const segment of segments.toReversed()) {
    if (wanted.size === 0) break;
    const filter = (segment.hasGivenIds || anyOrigin) && (await reader.idFilter(segment));
    if (!filter) continue;
    const [given, origins]: [string[], Origin[]] = [[], []];
    for (const { id, hash, origin } of wanted.values()) {
      if (filter.mayHoldGiven(hash)) given.push(id);
      if (origin && filter.mayHoldOrigin(origin)) origins.push(origin);
    }
    if (given.length + origins.length === 0) continue;

    const table = await reader.readWithDeleted(segment, IDENTITY);
    let whole: Table | undefined;
    for (const row of [...rowsWithIds(table, given), ...rowsFrom(table, origins)]) {
      const record = {
        ...recordIdentity(table, row),
        file: segment.file,
        time: Number(valuesOf(table, TIME, row)[0]),
        source: null,
      };
      if (isDeleted(segment, record.seqNo) || !wanted.delete(record.id)) continue;
      if (withSource) whole ??= await reader.readWithDeleted(segment);
      found.push(whole ? { ...record, source: recordSource(whole, row) } : record);
    }
  }
  return found;
}

function rowsWithIds(table: Table, ids: string[]): number[] {
  const column = findColumn(table, ID);
  if (!column || ids.length === 0) return [];
  const index = IdIndex.of(column);
  return ids.flatMap((id) => index.rowsOf(id));
}

/** The rows at these offsets and lines, of whichever stream. */
function rowsFrom(table: Table, origins: Origin[]): number[] {
  const [offsetColumn, lineColumn] = [OFFSET, LINE].map((field) => findColumn(table, field));
  if (!offsetColumn || !lineColumn || origins.length === 0) return [];
  const [offsets, lines] = [plainNumbers(offsetColumn), plainNumbers(lineColumn)];
  const [wantedOffsets, wantedLines] = [
    new Set(origins.map(({ offset }) => offset)),
    new Set(origins.map(({ line }) => line)),
  ];
  const { min, max } = extent(Float64Array.from(wantedLines));
  const rows: number[] = [];
  for (let slot = 0; slot < lines.length; slot++) {
    if (lines[slot] < min || lines[slot] > max) continue;
    if (wantedLines.has(lines[slot] as number) && wantedOffsets.has(offsets[slot] as number))
      rows.push(lineColumn.owners?.[slot] ?? slot);
  }
  return rows;
}
