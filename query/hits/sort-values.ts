import {
  compareValues,
  comparisonWith,
  fillMissing,
  readField,
  scalarAt,
  scalarBytes,
  type Table,
} from '../../storage/columns/index.ts';
import { DATASET_FIELD, type Field, holdsBytes, type Scalar, SEQ_NO, TIME } from '../../storage/schema/index.ts';
import type { HitsRequest, SortKey } from '../plan.ts';

/** A row's value for one sort key, in a form that compares across segments. Null if it has none. */
export type SortValue = { scalar: Scalar; bytes: Uint8Array | null } | null;

const OLDEST_FIRST: SortKey = { by: TIME, descending: false, missingFirst: false };
const ARRIVAL: SortKey = { by: 'arrival', descending: false, missingFirst: false };
const DATASET: SortKey = { by: DATASET_FIELD, descending: false, missingFirst: false };

/** The request's sort keys and those that break their ties. */
export function orderOf({ sort }: HitsRequest): SortKey[] {
  return [...(sort.length > 0 ? sort : [OLDEST_FIRST]), ARRIVAL, DATASET];
}

export function toSortValue(key: SortKey, scalar: Scalar | null): SortValue {
  const { type } = sortField(key);
  return scalar === null ? null : { scalar, bytes: holdsBytes(type) ? scalarBytes(type, scalar) : null };
}

/** Compares by as many keys as `b` has values for. */
export function compareInOrder(keys: readonly SortKey[], a: readonly SortValue[], b: readonly SortValue[]): number {
  let order = 0;
  for (let at = 0; at < b.length && order === 0; at++) order = compareSortValues(keys[at], a[at], b[at]);
  return order;
}

export function sortField({ by }: SortKey): Field {
  return by === 'arrival' ? SEQ_NO : by;
}

function compareSortValues(key: SortKey, a: SortValue, b: SortValue): number {
  if (!a || !b) return compareMissing(key, !a, !b);
  const order =
    a.bytes && b.bytes ? Buffer.compare(a.bytes, b.bytes) : Number(a.scalar > b.scalar) - Number(a.scalar < b.scalar);
  return key.descending ? -order : order;
}

/** Binds sort keys to the columns of one table. */
export function bindOrder(keys: readonly SortKey[], table: Table) {
  const bound = keys.map((key) => bindSortKey(key, table));
  return {
    compare(a: number, b: number): number {
      let order = 0;
      for (let at = 0; at < bound.length && order === 0; at++) order = bound[at].compare(a, b);
      return order;
    },
    /** Compares rows with sort values from another table, by as many keys as there are values. */
    against(sortValues: readonly SortValue[]): (row: number) => number {
      const comparisons = sortValues.map((value, at) => bound[at].against(value));
      return (row) => {
        let order = 0;
        for (let at = 0; at < comparisons.length && order === 0; at++) order = comparisons[at](row);
        return order;
      };
    },
    sortValuesOf: (row: number) => bound.map((key) => key.valueAt(row)),
  };
}

function bindSortKey(key: SortKey, table: Table) {
  const field = sortField(key);
  const present = readField(table, field);
  const column = key.missing === undefined ? present : fillMissing(present ?? field, table.rows, key.missing);
  const { values, codes, rowOfSlot } = column ?? { values: [], codes: null, rowOfSlot: new Uint32Array(0) };
  const sign = key.descending ? -1 : 1;
  const preference = key.mode ? { min: 1, max: -1 }[key.mode] : sign;
  const chosen = rowOfSlot && new Int32Array(table.rows).fill(-1);
  for (let slot = 0; rowOfSlot && chosen && slot < rowOfSlot.length; slot++) {
    const index = codes ? codes[slot] : slot;
    if (chosen[rowOfSlot[slot]] < 0 || preference * compareValues(values, index, chosen[rowOfSlot[slot]]) < 0)
      chosen[rowOfSlot[slot]] = index;
  }
  /** The row's value, as an index into `values`; -1 without one. */
  const indexOf = (row: number) => (chosen ?? codes)?.[row] ?? row;
  return {
    compare(a: number, b: number): number {
      const [first, second] = [indexOf(a), indexOf(b)];
      return first < 0 || second < 0
        ? compareMissing(key, first < 0, second < 0)
        : sign * compareValues(values, first, second);
    },
    against(value: SortValue): (row: number) => number {
      const compareWith = value && comparisonWith(values, value.bytes ?? value.scalar);
      return (row) => {
        const index = indexOf(row);
        return index < 0 || !compareWith ? compareMissing(key, index < 0, !compareWith) : sign * compareWith(index);
      };
    },
    valueAt(row: number): SortValue {
      return toSortValue(key, indexOf(row) < 0 ? null : scalarAt(field.type, values, indexOf(row)));
    },
  };
}

function compareMissing({ missingFirst }: SortKey, aMissing: boolean, bMissing: boolean): number {
  return (missingFirst ? -1 : 1) * (Number(aMissing) - Number(bMissing));
}
