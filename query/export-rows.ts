import { type Column, isByteStrings, isNumbers, readField, type Table, withDerived } from '../storage/columns/index.ts';
import { type Rollup, rawColumnsOf } from '../storage/datasets/index.ts';
import {
  type Cell,
  type ColumnProfile,
  type ColumnRequest,
  EXPORT_FORMATS,
  type OutputColumn,
  outputColumnsOf,
  type RowBatch,
} from '../storage/export/index.ts';
import { withUnsignedLiterals } from '../storage/records/index.ts';
import {
  DATASET_FIELD,
  ID_FIELD,
  isDerivedName,
  isSystemName,
  LITERALS,
  SHAPE,
  SOURCE_COLUMN,
} from '../storage/schema/index.ts';
import type { Segment, SegmentReader } from '../storage/segments/index.ts';
import { fitsLong } from '../values/long.ts';
import type { Span } from '../values/time.ts';
import { allOf } from './filter/logic.ts';
import { matchingRows } from './filter/selection.ts';
import { rollUp } from './grouping/roll-up.ts';
import type { Filter } from './plan.ts';
import { scanSegment } from './scan.ts';
import { needsOf } from './tiers/needs.ts';
import { within } from './tiers/spans.ts';

/** These bound a batch of rows, and so the memory that an export takes beside the segment being read. */
const MAX_CELLS = 1_000_000;
const MAX_TEXT_LENGTH = 32_000_000;

/** The rows to export. A raw segment among those of a rollup is one that has yet to be folded into it. */
export interface ExportSelection {
  rollup: Rollup | null;
  segments: Segment[];
  filter: Filter;
  /** By file: the time that a segment is read for, where several rollups share the view's history. */
  spans?: ReadonlyMap<string, Span>;
  /** As in `SegmentRef`. */
  unsigned: readonly string[];
}

interface ExportRowsRequest extends ExportSelection, ColumnRequest {
  dataset: string;
}

/** Streams the bytes of a file with the selected rows. `onRows` is called with the size of each batch. */
export async function exportRows(
  request: ExportRowsRequest,
  reader: SegmentReader,
  onRows: (rows: number) => void = () => {},
): Promise<AsyncIterable<Uint8Array>> {
  const columns = outputColumnsOf(request, await profileColumns(request, reader));
  const encode = await EXPORT_FORMATS[request.format].load();
  async function* counted() {
    for await (const batch of batchesOf(request, columns, reader)) {
      onRows(batch.rows);
      yield batch;
    }
  }
  return encode(columns, counted());
}

async function* batchesOf(
  request: ExportRowsRequest,
  columns: OutputColumn[],
  reader: SegmentReader,
): AsyncGenerator<RowBatch> {
  const blank = (): RowBatch => ({ rows: 0, columns: columns.map((): Cell[] => []) });
  let [batch, textLength] = [blank(), 0];
  for (const segment of request.segments) {
    const table = await readRows(request, segment, reader);
    // These may have been derived for the filter, and are no part of a record.
    const stored = table.columns.filter(
      ({ name }) => name !== ID_FIELD.name && name !== DATASET_FIELD.name && !isDerivedName(name),
    );
    // A record's source is put together from its columns as they are stored.
    const asStored = { rows: table.rows, columns: stored };
    const whole = withUnsignedLiterals(asStored, request.unsigned);
    const cellsAt = columns.map((column) => column.bind(column.name === SOURCE_COLUMN ? asStored : whole));
    const span = request.spans?.get(segment.file);
    const filter = span ? allOf([request.filter, within([span])]) : request.filter;
    for (const row of matchingRows(withUnsignedLiterals(table, request.unsigned), filter)) {
      for (let index = 0; index < cellsAt.length; index++) {
        const cell = cellsAt[index](row);
        batch.columns[index].push(cell);
        textLength += lengthOf(cell);
      }
      if (++batch.rows * columns.length < MAX_CELLS && textLength < MAX_TEXT_LENGTH) continue;
      yield batch;
      [batch, textLength] = [blank(), 0];
    }
  }
  if (batch.rows > 0) yield batch;
}

function lengthOf(cell: Cell): number {
  if (typeof cell === 'string') return cell.length;
  return Array.isArray(cell) ? cell.reduce((sum: number, value) => sum + 8 + lengthOf(value), 0) : 0;
}

async function readRows(request: ExportRowsRequest, segment: Segment, reader: SegmentReader): Promise<Table> {
  const { dataset, rollup, filter } = request;
  const { keyColumns } = needsOf(filter, []);
  if (rollup && segment.collection === 'raw')
    return withDerived(await rollUpSegment(segment, rollup, reader), keyColumns);
  const stored = (await reader.directory(segment)).map(({ name }) => name);
  return scanSegment(reader, { dataset, segment }, new Set([...stored, ...keyColumns]));
}

/** Files begin with their schema, so what the segments hold must be known before the first row. */
async function profileColumns(selection: ExportSelection, reader: SegmentReader): Promise<ColumnProfile[]> {
  const { rollup, segments, unsigned } = selection;
  const profiles = new Map<string, ColumnProfile>();
  for (const segment of segments) {
    const isUnfolded = rollup && segment.collection === 'raw';
    const found = isUnfolded
      ? (await rollUpSegment(segment, rollup, reader)).columns.map(profileOf)
      : [...(await storedProfiles(segment, reader)), ...(await literalProfiles(segment, unsigned, reader))];
    for (const profile of found) profiles.set(JSON.stringify(profile), profile);
  }
  return [...profiles.values()];
}

async function storedProfiles(segment: Segment, reader: SegmentReader): Promise<ColumnProfile[]> {
  const directory = await reader.directory(segment);
  const names = directory.map(({ name }) => name);
  // In [1, 2.5] neither type's column has several values, so only their rows can tell.
  const mixed = new Set(names.filter((name, index) => !isSystemName(name) && names.indexOf(name) < index));
  const table = mixed.size > 0 ? await reader.read(segment, mixed) : { rows: 0, columns: [] };
  return directory.map(({ name, type, listOffsets, values }) => ({
    name,
    type,
    isList: listOffsets !== undefined || (mixed.has(name) && hasList(readField(table, { name, type: 'keyword' }))),
    isWide: values.encoding === 'int128',
  }));
}

/** Profiles the `unsigned_long` fields, whose largest values storage format 1 kept outside their columns. */
async function literalProfiles(
  segment: Segment,
  unsigned: readonly string[],
  reader: SegmentReader,
): Promise<ColumnProfile[]> {
  if (unsigned.length === 0) return [];
  const table = await reader.read(segment, new Set([LITERALS.name, SHAPE.name, ...unsigned]));
  return withUnsignedLiterals(table, unsigned)
    .columns.filter(({ name }) => unsigned.includes(name))
    .map(profileOf);
}

function profileOf(column: Column): ColumnProfile {
  const { name, type, values } = column;
  const isWide = !isNumbers(values) && !isByteStrings(values) && !values.every(fitsLong);
  return { name, type, isList: hasList(column), isWide };
}

function hasList(column: Column | undefined): boolean {
  return column?.rowOfSlot?.some((row, slot, rowOfSlot) => row === rowOfSlot[slot - 1]) ?? false;
}

/** What a raw segment will add to a rollup. */
async function rollUpSegment(segment: Segment, rollup: Rollup, reader: SegmentReader): Promise<Table> {
  return rollUp(await reader.read(segment, new Set(rawColumnsOf(rollup))), rollup);
}
