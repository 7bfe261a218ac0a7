import { gather } from './arrays.ts';
import { type ByteStrings, type Column, isByteStrings, isNumbers, slotOffsets, type Values } from './column.ts';
import type { Table } from './table.ts';

/** The given rows, in the given order. Dictionaries are shared, not trimmed. */
export function takeRows(table: Table, rows: Uint32Array): Table {
  return { rows: rows.length, columns: table.columns.map((column) => takeColumn(column, table.rows, rows)) };
}

function takeColumn(column: Column, rowCount: number, rows: Uint32Array): Column {
  if (!column.owners) return takeSlots(column, rows, null);
  const offsets = slotOffsets(column, rowCount);
  let length = 0;
  for (let at = 0; at < rows.length; at++) length += offsets[rows[at] + 1] - offsets[rows[at]];
  const slots = new Uint32Array(length);
  const owners = new Uint32Array(length);
  for (let at = 0, filled = 0; at < rows.length; at++) {
    for (let slot = offsets[rows[at]]; slot < offsets[rows[at] + 1]; slot++, filled++) {
      slots[filled] = slot;
      owners[filled] = at;
    }
  }
  return takeSlots(column, slots, owners);
}

export function takeSlots(column: Column, slots: Uint32Array, owners: Uint32Array | null): Column {
  if (column.codes) return { ...column, codes: gather(column.codes, slots), owners };
  return { ...column, values: takeValues(column.values, slots), owners };
}

export function takeValues(values: Values, indexes: Uint32Array): Values {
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
    for (let from = source.offsets[indexes[at]]; to < offsets[at + 1]; ) bytes[to++] = source.bytes[from++];
  }
  return { length: indexes.length, bytes, offsets };
}
