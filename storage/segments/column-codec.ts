import { type Codes, indexesOf, type Numbers } from '../columns/arrays.ts';
import { type Column, numberColumn, plainNumbers, rowOfSlotFrom, slotOffsets } from '../columns/column.ts';
import { packColumn } from '../columns/pack.ts';
import { takeSlots } from '../columns/take.ts';
import { DELTA_CODED } from '../system-fields.ts';
import type { StoredColumn } from './directory.ts';
import { bytesOf, decodeValues, encodeValues, packBits, unpackBits } from './value-codec.ts';

/** Turns a column into uncompressed Arrow buffers: a plain array, a nullable one or a list, as its rows need. */
export function encodeColumn(original: Column, rows: number): StoredColumn<Uint8Array> {
  const delta = DELTA_CODED.has(original.name) || undefined;
  const column = packColumn(delta ? toDifferences(original) : original, rows);
  const { rowOfSlot } = column;
  if (!rowOfSlot) return { ...encodeSlots(column), delta };
  if (rowOfSlot.some((row, slot) => row === rowOfSlot[slot + 1])) {
    return { ...encodeSlots(column), delta, listOffsets: bytesOf(slotOffsets(column, rows)) };
  }
  // Arrow keeps a slot for each null too. They repeat the first value.
  const slots = new Uint32Array(rows);
  const present = new Uint8Array(rows);
  for (let slot = 0; slot < rowOfSlot.length; slot++) {
    slots[rowOfSlot[slot]] = slot;
    present[rowOfSlot[slot]] = 1;
  }
  return { ...encodeSlots(takeSlots(column, slots, null)), delta, validity: packBits(present) };
}

function encodeSlots({ name, type, values, codes }: Column): StoredColumn<Uint8Array> {
  return { name, type, values: encodeValues(type, values), codes: codes ? encodeValues('long', codes) : undefined };
}

export function decodeColumn(stored: StoredColumn<Uint8Array>, rows: number): Column {
  const { name, type, validity, listOffsets } = stored;
  const codes = stored.codes ? (decodeValues(stored.codes) as Codes) : null;
  let column: Column = { name, type, values: decodeValues(stored.values), codes, rowOfSlot: null };
  if (listOffsets) column = { ...column, rowOfSlot: rowOfSlotFrom(new Uint32Array(listOffsets.buffer)) };
  if (validity) {
    const rowOfSlot = indexesOf(unpackBits(validity, rows), 1);
    column = takeSlots(column, rowOfSlot, rowOfSlot);
  }
  return stored.delta ? fromDifferences(column) : column;
}

function toDifferences(column: Column): Column {
  const numbers = new Float64Array(plainNumbers(column) as Numbers);
  for (let slot = numbers.length - 1; slot > 0; slot--) numbers[slot] -= numbers[slot - 1];
  return numberColumn(column, numbers, column.rowOfSlot);
}

function fromDifferences(column: Column): Column {
  const numbers = new Float64Array(plainNumbers(column) as Numbers);
  for (let slot = 1; slot < numbers.length; slot++) numbers[slot] += numbers[slot - 1];
  return numberColumn(column, numbers, column.rowOfSlot);
}
