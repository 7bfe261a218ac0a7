import { allocateCodes, type Codes, gather, indexesOf } from '../columns/arrays.ts';
import type { ByteStrings, Column } from '../columns/column.ts';
import type { Table } from '../columns/table.ts';
import { sliceRows } from '../columns/take.ts';
import { expandBuffer, expandRanges } from './buffer-codec.ts';
import { decodeColumn } from './column-codec.ts';
import { MAX_JOB_BYTES, rowRangesWithin, textBufferOf } from './decoded-size.ts';
import { mapBuffers, type StoredColumn } from './directory.ts';

/** A column whose strings are still compressed. It has their offsets, so it can be cut and measured like any other. */
interface DeferredColumn extends Column {
  readonly compressedText?: Uint8Array;
}

/**
 * Format 1 put no bound on a segment's decoded size, and one may hold a gigabyte of text. This decodes all of a column
 * but its text, which `expandInParts` then takes out for some rows at a time.
 */
export function decodeDeferringText(stored: StoredColumn<Uint8Array>, rows: number): DeferredColumn {
  const compressedText = textBufferOf(stored);
  const expanded = mapBuffers(stored, (buffer) =>
    buffer === compressedText ? new Uint8Array(0) : expandBuffer(buffer),
  );
  return { ...decodeColumn(expanded, rows), compressedText };
}

/** Yields the table in parts. Each costs a pass over the text, so they are as large as a job may hold. */
export function* expandInParts(table: Table): Generator<Table> {
  for (const [from, to] of rowRangesWithin(table, MAX_JOB_BYTES)) {
    yield { rows: to - from, columns: sliceRows(table, from, to).columns.map(expandUsedText) };
  }
}

function expandUsedText({ compressedText, ...column }: DeferredColumn): Column {
  if (!compressedText) return column;
  const [all, codes] = [column.values as ByteStrings, column.codes as Codes];
  const isUsed = new Uint8Array(all.length);
  for (let slot = 0; slot < codes.length; slot++) isUsed[codes[slot]] = 1;
  const used = indexesOf(isUsed, 1);
  const [starts, ends] = [gather(all.offsets, used), gather(all.offsets.subarray(1), used)];
  const offsets = new Uint32Array(used.length + 1);
  const translation = allocateCodes(used.length - 1, all.length);
  for (let code = 0; code < used.length; code++) {
    offsets[code + 1] = offsets[code] + ends[code] - starts[code];
    translation[used[code]] = code;
  }
  const values = { length: used.length, offsets, bytes: expandRanges(compressedText, starts, ends) };
  return { ...column, values, codes: gather(translation, codes) };
}
