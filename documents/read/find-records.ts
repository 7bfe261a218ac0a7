import { byteStringsOf, extent, findColumn, plainNumbers, type Table } from '../../storage/columns/index.ts';
import {
  fieldValuesAt,
  IDENTITY_COLUMNS,
  parseOrigin,
  type RecordIdentity,
  type RecordOrigin,
  recordIdentity,
  recordSource,
} from '../../storage/records/index.ts';
import { ID, LINE, OFFSET, TIME } from '../../storage/schema/index.ts';
import {
  hashIds,
  IdBatch,
  type IdHashes,
  isDeleted,
  type Segment,
  type SegmentReader,
} from '../../storage/segments/index.ts';
import { isError, WeirError } from '../../values/errors.ts';
import { type JsonObject, jsonBytes } from '../../values/json.ts';
import { type DatesByPath, datesOf } from '../write/rewrite.ts';
import { IdIndex } from './id-index.ts';

/** A few thousand ids can name gigabytes of records, so a look-up stops once their sources come to this. */
export const MAX_FOUND_BYTES = 32_000_000;

export interface FindRequest {
  /** The raw segments of one snapshot. */
  segments: readonly Segment[];
  ids: string[];
  withSource: boolean;
  withDates?: boolean;
}

export interface IdProbeRequest {
  segments: Segment[];
  hashes: IdHashes;
}

/** A record as one snapshot holds it. */
export interface StoredRecord extends RecordIdentity {
  file: string;
  time: number;
  dates?: DatesByPath;
  readonly source: JsonObject | null;
  /** The source as JSON text, if it was printed straight from the columns. */
  sourceText?: string;
}

/** Finds the records with these ids. It opens only the segments whose summary says that they may hold one. */
export async function findRecords(
  { segments, ids, withSource, withDates }: FindRequest,
  reader: SegmentReader,
): Promise<StoredRecord[]> {
  if (ids.length === 0) return [];
  const idBatch = new IdBatch(hashIds(byteStringsOf(ids)));
  const derived: { id: string; origin: RecordOrigin }[] = [];
  for (const id of ids) {
    const origin = parseOrigin(id);
    if (origin) derived.push({ id, origin });
  }
  // The ids not found yet. The set is built lazily, because a load of new ids finds none and never needs it.
  let wanted: Set<string> | undefined;
  const found: StoredRecord[] = [];
  let sourceBytes = 0;
  // Newest first, because most lookups are for recent writes.
  for (const segment of segments.toReversed()) {
    if (wanted?.size === 0) break;
    const filter = (segment.hasGivenIds || derived.length > 0) && (await reader.idFilter(segment));
    if (!filter) continue;
    const given = filter.candidatesAmong(idBatch).flatMap((at) => ((wanted?.has(ids[at]) ?? true) ? ids[at] : []));
    const origins = derived
      .filter(({ id, origin }) => filter.mayContainOrigin(origin) && (wanted?.has(id) ?? true))
      .map(({ origin }) => origin);
    if (given.length + origins.length === 0) continue;

    const dateColumns = withDates ? (await reader.directory(segment)).filter(({ type }) => type === 'date') : [];
    const names = new Set([...IDENTITY_COLUMNS, ...dateColumns.map(({ name }) => name)]);
    const table = await reader.readWithDeleted(segment, names);
    const live: { row: number; record: StoredRecord }[] = [];
    for (const row of [...rowsWithIds(table, given), ...rowsWithOrigins(table, origins)]) {
      wanted ??= new Set(ids);
      const record = {
        ...recordIdentity(table, row),
        file: segment.file,
        time: Number(fieldValuesAt(table, TIME, row)[0]),
        ...(withDates && { dates: datesOf(table, row) }),
        source: null,
      };
      if (isDeleted(segment, record.seqNo) || !wanted.delete(record.id)) continue;
      if (withSource) live.push({ row, record });
      else found.push(record);
    }
    if (live.length === 0) continue;

    const rows = Uint32Array.from(live, ({ row }) => row);
    let next = 0;
    for await (const whole of reader.readInParts(segment, { rows, withDeleted: true })) {
      for (let row = 0; row < whole.rows; row++) {
        if (sourceBytes > MAX_FOUND_BYTES) {
          const reason = `the records take more than ${MAX_FOUND_BYTES} bytes; ask for fewer at once`;
          throw new WeirError('sources_too_large', reason);
        }
        const source = recordSource(whole, row);
        sourceBytes += jsonBytes(source);
        found.push({ ...live[next++].record, source });
      }
    }
  }
  return found;
}

/** False if the segments' Bloom filters rule out all of these ids. It reads no columns. */
export async function mayHoldAny({ segments, hashes }: IdProbeRequest, reader: SegmentReader): Promise<boolean> {
  const idBatch = new IdBatch(hashes);
  for (const segment of segments) {
    if ((await reader.idFilter(segment))?.candidatesAmong(idBatch).length) return true;
  }
  return false;
}

function rowsWithIds(table: Table, ids: string[]): number[] {
  const column = findColumn(table, ID);
  if (!column || ids.length === 0) return [];
  const index = IdIndex.of(column);
  return ids.flatMap((id) => index.rowsOf(id));
}

/** The rows at these offsets and lines, in any stream. The caller compares the full ids. */
function rowsWithOrigins(table: Table, origins: RecordOrigin[]): number[] {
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
      rows.push(lineColumn.rowOfSlot?.[slot] ?? slot);
  }
  return rows;
}

/** True if a lookup failed only for its size, so that it can be retried in halves. */
export function isSourcesTooLarge(error: unknown): boolean {
  return isError(error, 'sources_too_large');
}

export function halves<Item>(items: Item[]): [Item[], Item[]] {
  const middle = items.length >>> 1;
  return [items.slice(0, middle), items.slice(middle)];
}
