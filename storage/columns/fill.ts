import type { Field, Scalar } from '../schema/field.ts';
import { type Column, scalarColumn, slotCount, slotOffsets } from './column.ts';
import { concatSlots } from './concat.ts';
import { takeSlots } from './take.ts';

export function constantColumn(field: Field, rows: number, value: Scalar): Column {
  return { ...scalarColumn(field, value), codes: new Uint8Array(rows) };
}

/** Gives the value to each row that has none. A bare field stands for a column without any values. */
export function fillMissing(column: Column | Field, rows: number, value: Scalar): Column {
  if (!('values' in column)) return constantColumn(column, rows, value);
  if (!column.rowOfSlot) return column;
  const offsets = slotOffsets(column, rows);
  const filler = slotCount(column);
  const [slots, rowOfSlot] = [new Uint32Array(filler + rows), new Uint32Array(filler + rows)];
  let length = 0;
  for (let row = 0; row < rows; row++) {
    const count = offsets[row + 1] - offsets[row];
    for (let at = 0; at < Math.max(count, 1); at++, length++) {
      slots[length] = count === 0 ? filler : offsets[row] + at;
      rowOfSlot[length] = row;
    }
  }
  const both = concatSlots([column, scalarColumn(column, value)], null);
  return takeSlots(both, slots.subarray(0, length), length === rows ? null : rowOfSlot.subarray(0, length));
}
