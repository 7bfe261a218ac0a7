import { crc32 } from 'node:zlib';
import { extent, indexesOf, partition } from '../columns/arrays.ts';
import { isNumbers, slotCount } from '../columns/column.ts';
import { NumberDictionary } from '../columns/dictionaries.ts';
import { packColumn } from '../columns/pack.ts';
import { rowTimes, type Table } from '../columns/table.ts';
import { sliceRows, takeRows } from '../columns/take.ts';
import { writeArrowFile } from './arrow-file.ts';
import { compressBuffer } from './buffer-codec.ts';
import { encodeColumn } from './column-codec.ts';
import { decodedBytesOf, MAX_DECODED_BYTES, rowRangesWithin, surelyFits, textBufferOf } from './decoded-size.ts';
import { mapBuffers } from './directory.ts';
import { summariseIds } from './id-filter.ts';
import type { SegmentDraft, SegmentLayout } from './segment.ts';

/** Windows with fewer rows share one segment, so that stray times cannot scatter a batch over many files. */
export const MIN_WINDOW_ROWS = 4096;

/** Encodes a table as a segment per time window, so that expiry can drop whole files. A large window is split. */
export function draftSegments(table: Table, layout: SegmentLayout): SegmentDraft[] {
  return splitByWindow(table, layout.window).flatMap((rowsOfWindow) => {
    const parts = splitBySize(rowsOfWindow);
    return parts.map((part, index) => draftSegment(part, layout, index < parts.length - 1));
  });
}

function splitBySize(table: Table): Table[] {
  if (surelyFits(table, MAX_DECODED_BYTES)) return [table];
  // Numbers are packed first, because those that were computed as doubles may shrink to an eighth.
  const columns = table.columns.map((column) => (isNumbers(column.values) ? packColumn(column, table.rows) : column));
  const packed = { rows: table.rows, columns };
  return rowRangesWithin(packed, MAX_DECODED_BYTES).map(([from, to]) => sliceRows(packed, from, to));
}

function splitByWindow(table: Table, width: number): Table[] {
  if (table.rows === 0) return [];
  const times = rowTimes(table);
  const { min, max } = extent(times);
  if (Math.floor(min / width) === Math.floor(max / width)) return [table];

  const windows = new NumberDictionary();
  const windowOfRow = new Uint32Array(table.rows);
  for (let row = 0; row < table.rows; row++) {
    const repeats = row > 0 && times[row] === times[row - 1];
    windowOfRow[row] = repeats ? windowOfRow[row - 1] : windows.codeOf(Math.floor(times[row] / width));
  }
  const rowsOf = partition(windowOfRow, windows.size);
  const large = Array.from({ length: windows.size }, (_, window) => rowsOf(window)).filter(isLarge);
  if (large.length === 0) return [table];
  const inLarge = new Uint8Array(table.rows);
  for (const rows of large) for (let at = 0; at < rows.length; at++) inLarge[rows[at]] = 1;
  const strays = indexesOf(inLarge, 0);
  return [...large, strays].filter((rows) => rows.length > 0).map((rows) => takeRows(table, rows));
}

function isLarge(rows: Uint32Array): boolean {
  return rows.length >= MIN_WINDOW_ROWS;
}

function draftSegment(table: Table, { collection, resolution }: SegmentLayout, isFull: boolean): SegmentDraft {
  const { rows } = table;
  const columns = table.columns.filter((column) => slotCount(column) > 0);
  const nulls: number[] = [];
  let decodedBytes = 0;
  const stored = columns.map((column, index) => {
    const encoded = encodeColumn(column, rows);
    nulls[index] = encoded.validity ? rows - slotCount(column) : 0;
    decodedBytes += decodedBytesOf(encoded, textBufferOf(encoded)?.length ?? 0, nulls[index]);
    return mapBuffers(encoded, compressBuffer);
  });
  const ids = collection === 'raw' ? summariseIds(table) : undefined;
  const { bytes: data, ...ranges } = writeArrowFile(stored, rows, nulls, ids && JSON.stringify(ids));
  const { min, max } = extent(rowTimes(table));
  const sizes = { bytes: data.length, decodedBytes, ...(isFull && { isFull }) };
  const contents = { ...sizes, checksum: crc32(data), ...ranges, rows, start: min, end: max + resolution };
  return { data, contents: ids?.bloom ? { ...contents, hasGivenIds: true } : contents, collection };
}
