import { readField } from '../../storage/columns/cast.ts';
import { bytesAt, compareValues, isByteStrings, scalarAt, slotCount } from '../../storage/columns/column.ts';
import type { Table } from '../../storage/columns/table.ts';
import type { Field, Scalar } from '../../storage/fields.ts';
import { SEQ_NO } from '../../storage/system-fields.ts';
import type { SortKey } from '../plan.ts';

/** A row's place under one sort key, in a form that compares across segments. */
export type SortValue = { shown: Scalar; bytes: Buffer | null } | null;

export function sortField({ by }: SortKey): Field {
  return by === 'arrival' ? SEQ_NO : by;
}

export function compareSortValues(key: SortKey, a: SortValue, b: SortValue): number {
  if (!a || !b) return compareMissing(key, !a, !b);
  const order = a.bytes && b.bytes ? a.bytes.compare(b.bytes) : Number(a.shown > b.shown) - Number(a.shown < b.shown);
  return key.descending ? -order : order;
}

/** One sort key over the rows of one table. */
export function bindSortKey(key: SortKey, table: Table) {
  const column = readField(table, sortField(key));
  if (!column) return { compare: () => 0, valueAt: (): SortValue => null };
  const { type, values, codes, owners } = column;
  const sign = key.descending ? -1 : 1;
  const indexOfRow = new Int32Array(table.rows).fill(-1);
  for (let slot = 0, slots = slotCount(column); slot < slots; slot++) {
    const row = owners ? owners[slot] : slot;
    const index = codes ? codes[slot] : slot;
    if (indexOfRow[row] < 0 || sign * compareValues(values, index, indexOfRow[row]) < 0) indexOfRow[row] = index;
  }
  return {
    compare(a: number, b: number): number {
      if (indexOfRow[a] < 0 || indexOfRow[b] < 0) return compareMissing(key, indexOfRow[a] < 0, indexOfRow[b] < 0);
      return sign * compareValues(values, indexOfRow[a], indexOfRow[b]);
    },
    valueAt(row: number): SortValue {
      const index = indexOfRow[row];
      if (index < 0) return null;
      return {
        shown: scalarAt(type, values, index),
        bytes: isByteStrings(values) ? Buffer.from(bytesAt(values, index)) : null,
      };
    },
  };
}

function compareMissing({ missingFirst }: SortKey, aMissing: boolean, bMissing: boolean): number {
  return (missingFirst ? -1 : 1) * (Number(aMissing) - Number(bMissing));
}
