import { BIGINT_BYTES, type Column, columnBytes, firstSlot, isByteStrings, isNumbers } from '../columns/column.ts';
import { MAX_NUMBER_DICTIONARY, SLOTS_PER_DISTINCT_NUMBER } from '../columns/pack.ts';
import type { Table } from '../columns/table.ts';
import { DELTA_CODED } from '../schema/system-fields.ts';
import type { Encoding, StoredColumn } from './directory.ts';

/**
 * The most memory that a decoded segment takes, unless it is a single row: about half a million flows. Text can
 * compress two thousandfold, so neither the file's size nor its row count is a bound.
 */
export const MAX_DECODED_BYTES = 40 * 1024 * 1024;

/** The most decoded data that a job holds at once. It works through larger inputs in steps. */
export const MAX_JOB_BYTES = 3 * MAX_DECODED_BYTES;

const OFFSET_BYTES = 4;
const ROW_INDEX_BYTES = 4;
const DOUBLE_BYTES = 8;

/** The memory that one value takes, without its text. Signed integers are read as doubles. */
const VALUE_BYTES: Record<Encoding, number> = {
  bool: 1,
  uint8: 1,
  uint16: 2,
  uint32: 4,
  int8: DOUBLE_BYTES,
  int16: DOUBLE_BYTES,
  int32: DOUBLE_BYTES,
  int64: DOUBLE_BYTES,
  float64: DOUBLE_BYTES,
  timestamp: DOUBLE_BYTES,
  int128: BIGINT_BYTES,
  utf8: OFFSET_BYTES,
  binary: OFFSET_BYTES,
  address: 16 + OFFSET_BYTES,
};

/** The buffer with the bytes of a column's strings or binary values, the only one whose size the directory lacks. */
export function textBufferOf<Buffer>({ values }: StoredColumn<Buffer>): Buffer | undefined {
  return values.encoding === 'utf8' || values.encoding === 'binary' ? values.buffers[1] : undefined;
}

/**
 * The memory that a stored column takes once decoded. Arrow keeps a slot for each row without a value, and those count
 * too: they are what makes a thousand sparse columns slow to read.
 */
export function decodedBytesOf(column: StoredColumn<unknown>, textBytes: number, nulls = 0): number {
  const { values, codes, validity, listOffsets, delta } = column;
  const slots = (codes ?? values).length;
  const rowIndexBytes = validity || listOffsets ? ROW_INDEX_BYTES * (slots - nulls) : 0;
  if (delta) return rowIndexBytes + slots * DOUBLE_BYTES;
  const codeBytes = codes ? slots * VALUE_BYTES[codes.encoding] : 0;
  return rowIndexBytes + codeBytes + values.length * VALUE_BYTES[values.encoding] + textBytes;
}

export function tableBytes({ columns }: Table): number {
  return columns.reduce((sum, column) => sum + columnBytes(column), 0);
}

/** A cheap upper bound, which looks at no row: true if the table is certain to decode to at most `limit` bytes. */
export function surelyFits({ rows, columns }: Table, limit: number): boolean {
  return columns.reduce((sum, column) => sum + maxRangeBytes(column, 0, rows, wholeDictionaryBytes), 0) <= limit;
}

/** Cuts a table's rows into the longest ranges that each decode to at most `limit` bytes, or are single rows. */
export function rowRangesWithin({ rows, columns }: Table, limit: number): [from: number, to: number][] {
  const bytesOf = (from: number, to: number) =>
    columns.reduce((sum, column) => sum + maxRangeBytes(column, from, to, usedDictionaryBytes), 0);
  const ranges: [number, number][] = [];
  for (let from = 0; from < rows; from = ranges[ranges.length - 1][1]) {
    const fits = (length: number) => from + length <= rows && bytesOf(from, from + length) <= limit;
    let length = 1;
    while (fits(2 * length)) length *= 2;
    for (let step = length >>> 1; step > 0; step >>>= 1) if (fits(length + step)) length += step;
    ranges.push([from, from + length]);
  }
  return ranges;
}

/** An upper bound on `decodedBytesOf` for these rows of a column, however they come to be packed. */
function maxRangeBytes(column: Column, from: number, to: number, dictionaryBytes: typeof usedDictionaryBytes): number {
  const { values, codes, rowOfSlot } = column;
  const [first, end] = [firstSlot(column, from), firstSlot(column, to)];
  if (first === end) return 0;
  const slots = Math.max(end - first, to - from);
  const rowIndexBytes = rowOfSlot ? ROW_INDEX_BYTES * (end - first) : 0;
  const codeBytes = slots * (codes?.BYTES_PER_ELEMENT ?? 0);
  if (isByteStrings(values)) return rowIndexBytes + codeBytes + dictionaryBytes(column, first, end);
  if (!isNumbers(values)) return rowIndexBytes + slots * BIGINT_BYTES;
  if (DELTA_CODED.has(column.name)) return rowIndexBytes + slots * DOUBLE_BYTES;
  const width = column.type === 'double' || column.type === 'date' ? DOUBLE_BYTES : values.BYTES_PER_ELEMENT;
  // Numbers lose their dictionary where it is long, where their slots are few, and where all fit two bytes.
  const staysCoded = codes && width > 2 && values.length <= MAX_NUMBER_DICTIONARY;
  const ifCoded = staysCoded
    ? Math.max(codeBytes, 2 * slots) + SLOTS_PER_DISTINCT_NUMBER * values.length * width
    : Infinity;
  return rowIndexBytes + Math.min(slots * width, ifCoded);
}

function wholeDictionaryBytes({ values }: Column): number {
  return isByteStrings(values) ? values.offsets[values.length] + OFFSET_BYTES * values.length : 0;
}

function usedDictionaryBytes({ values, codes }: Column, first: number, end: number): number {
  if (!isByteStrings(values) || !codes) return 0;
  const isCounted = new Uint8Array(values.length);
  let bytes = 0;
  for (let slot = first; slot < end; slot++) {
    const code = codes[slot];
    if (!isCounted[code]) bytes += OFFSET_BYTES + values.offsets[code + 1] - values.offsets[code];
    isCounted[code] = 1;
  }
  return bytes;
}
