import { crc32 } from 'node:zlib';
import { extent, sequence } from '../../../storage/columns/arrays.ts';
import { numberColumn } from '../../../storage/columns/column.ts';
import { rowTimes } from '../../../storage/columns/table.ts';
import { byteStringsOf } from '../../../storage/columns/text-writer.ts';
import { TIME } from '../../../storage/schema/field.ts';
import { ID } from '../../../storage/schema/system-fields.ts';
import { writeArrowFile } from '../../../storage/segments/arrow-file.ts';
import { compressBuffer } from '../../../storage/segments/buffer-codec.ts';
import { encodeColumn } from '../../../storage/segments/column-codec.ts';
import { mapBuffers } from '../../../storage/segments/directory.ts';
import { summariseIds } from '../../../storage/segments/id-filter.ts';
import { START } from '../../support/world.ts';

// Tables that are far larger in memory than on disk.

export const LINE_BYTES = 500_000;
export const longLine = (n) => `error ${n} `.padEnd(LINE_BYTES, 'at Handler.java ');

const long = (name, values, rowOfSlot = null) => numberColumn({ name, type: 'long' }, values, rowOfSlot);

/** Row `r` has the id and the `n` of `first + r`, and is that many milliseconds after `START`. */
export function numberedTable(rows, first, ...columns) {
  const numbers = sequence(rows, first);
  const times = Float64Array.from(numbers, (n) => START + n);
  const ids = { ...ID, values: byteStringsOf(Array.from(numbers, String)), codes: sequence(rows), rowOfSlot: null };
  return { rows, columns: [numberColumn(TIME, times), ids, long('n', numbers), ...columns] };
}

/** Row `r` has `longLine(first + r % distinct)`. */
export function longLines(rows, { first = 0, distinct = rows } = {}) {
  const bytes = Buffer.concat(Array.from({ length: distinct }, (_, code) => Buffer.from(longLine(first + code))));
  const values = { length: distinct, bytes, offsets: sequence(distinct + 1, 0, LINE_BYTES) };
  const codes = sequence(rows).map((row) => row % distinct);
  return numberedTable(rows, first, { name: 'message', type: 'keyword', values, codes, rowOfSlot: null });
}

export function hugeArrays(rows, length) {
  const rowOfSlot = sequence(rows * length).map((slot) => slot / length);
  return numberedTable(rows, 0, long('samples', new Uint8Array(rows * length).fill(7), rowOfSlot));
}

/** Each column has values in two rows. */
export function sparseColumns(rows, count, first = 0) {
  const column = (_, at) => long(`field${first + at}`, Float64Array.of(2 ** 40, -1), Uint32Array.of(at, rows - 1));
  return numberedTable(rows, first, ...Array.from({ length: count }, column));
}

/** A raw segment as format 1 wrote it: one file however large, and no word of its decoded size. Columns are dense. */
export function format1Draft(table) {
  const { rows, columns } = table;
  const stored = columns.map((column) => mapBuffers(encodeColumn(column, rows), compressBuffer));
  const nulls = columns.map(() => 0);
  const { bytes: data, ...ranges } = writeArrowFile(stored, rows, nulls, JSON.stringify(summariseIds(table)));
  const { min, max } = extent(rowTimes(table));
  const file = { bytes: data.length, checksum: crc32(data), ...ranges, hasGivenIds: true };
  return { data, collection: 'raw', contents: { ...file, rows, start: min, end: max + 1 } };
}
