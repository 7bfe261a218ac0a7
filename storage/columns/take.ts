import { gather, LONG_VALUE_BYTES, sequence } from './arrays.ts';
import {
  type ByteStrings,
  type Column,
  type ColumnValues,
  firstSlot,
  isByteStrings,
  isNumbers,
  slotOffsets,
} from './column.ts';
import type { Table } from './table.ts';

/** Taking less than this fraction of the rows, a binary search for each is cheaper than a pass over the column. */
const FEW_ROWS_SHARE = 1 / 64;

/** The given rows, in the given order. Dictionaries are shared, not trimmed. */
export function takeRows(table: Table, rows: Uint32Array): Table {
  return { rows: rows.length, columns: table.columns.map((column) => takeColumn(column, table.rows, rows)) };
}

/** The rows from `from` up to `to`, sharing the table's arrays. */
export function sliceRows(table: Table, from: number, to: number): Table {
  if (to - from === table.rows) return table;
  const columns = table.columns.map((column): Column => {
    const [first, end] = [firstSlot(column, from), firstSlot(column, to)];
    const rowOfSlot = column.rowOfSlot?.subarray(first, end).map((row) => row - from) ?? null;
    if (column.codes) return { ...column, codes: column.codes.subarray(first, end), rowOfSlot };
    return takeSlots(column, sequence(end - first, first), rowOfSlot);
  });
  return { rows: to - from, columns };
}

function takeColumn(column: Column, rowCount: number, rows: Uint32Array): Column {
  if (!column.rowOfSlot) return takeSlots(column, rows, null);
  if (rows.length < FEW_ROWS_SHARE * rowCount) return takeFewRows(column, rows);
  const offsets = slotOffsets(column, rowCount);
  let length = 0;
  for (let at = 0; at < rows.length; at++) length += offsets[rows[at] + 1] - offsets[rows[at]];
  const slots = new Uint32Array(length);
  const rowOfSlot = new Uint32Array(length);
  for (let at = 0, filled = 0; at < rows.length; at++) {
    for (let slot = offsets[rows[at]]; slot < offsets[rows[at] + 1]; slot++, filled++) {
      slots[filled] = slot;
      rowOfSlot[filled] = at;
    }
  }
  return takeSlots(column, slots, rowOfSlot);
}

/** Searches for each row's slots, so that a page of hits does not cost a pass over every sparse column. */
function takeFewRows(column: Column, rows: Uint32Array): Column {
  const slots: number[] = [];
  const rowOfSlot: number[] = [];
  for (let at = 0; at < rows.length; at++) {
    for (let slot = firstSlot(column, rows[at]); column.rowOfSlot?.[slot] === rows[at]; slot++) {
      slots.push(slot);
      rowOfSlot.push(at);
    }
  }
  return takeSlots(column, new Uint32Array(slots), new Uint32Array(rowOfSlot));
}

export function takeSlots(column: Column, slots: Uint32Array, rowOfSlot: Uint32Array | null): Column {
  if (column.codes) return { ...column, codes: gather(column.codes, slots), rowOfSlot };
  return { ...column, values: takeValues(column.values, slots), rowOfSlot };
}

export function takeValues(values: ColumnValues, indexes: Uint32Array): ColumnValues {
  if (isNumbers(values)) return gather(values, indexes);
  return isByteStrings(values) ? takeByteStrings(values, indexes) : Array.from(indexes, (index) => values[index]);
}

function takeByteStrings(source: ByteStrings, indexes: Uint32Array): ByteStrings {
  const offsets = new Uint32Array(indexes.length + 1);
  for (let at = 0; at < indexes.length; at++) {
    offsets[at + 1] = offsets[at] + source.offsets[indexes[at] + 1] - source.offsets[indexes[at]];
  }
  const bytes = new Uint8Array(offsets[indexes.length]);
  for (let at = 0, to = 0; at < indexes.length; at++) {
    let from = source.offsets[indexes[at]];
    const length = offsets[at + 1] - to;
    if (length < LONG_VALUE_BYTES) while (to < offsets[at + 1]) bytes[to++] = source.bytes[from++];
    else bytes.set(source.bytes.subarray(from, from + length), to);
    to = offsets[at + 1];
  }
  return { length: indexes.length, bytes, offsets };
}
