import { gather } from '../../storage/columns/arrays.ts';
import { readField } from '../../storage/columns/cast.ts';
import { type Column, type ColumnValues, isByteStrings } from '../../storage/columns/column.ts';
import type { Table } from '../../storage/columns/table.ts';
import type { Field } from '../../storage/schema/field.ts';
import type { KeyCodes } from '../kernels/kernels.ts';

const MIX = 0x9e37;

/** Kept for as long as the cache keeps the column, since hashing its dictionary costs more than a scan. */
const rowHashes = new WeakMap<Column, Uint16Array | undefined>();

/** What makes up each row's lane. Undefined if a row has several values for a key; one that has none gets any lane. */
export function keyHashes(table: Table, fields: readonly Field[]): KeyCodes[] | undefined {
  const keys: KeyCodes[] = [];
  for (const column of fields.flatMap((field) => readField(table, field) ?? [])) {
    if (!rowHashes.has(column)) rowHashes.set(column, hashRows(column, table.rows));
    const codes = rowHashes.get(column);
    if (!codes) return undefined;
    keys.push({ codes, radix: MIX });
  }
  return keys;
}

/** As the kernels work it out. */
export function hashBucketOf(keys: readonly KeyCodes[], row: number): number {
  let lane = 0;
  for (const { codes, radix } of keys) lane = (Math.imul(lane, radix) + codes[row]) & (HASH_BUCKETS - 1);
  return lane;
}

function hashRows({ values, codes, rowOfSlot }: Column, rows: number): Uint16Array | undefined {
  if (rowOfSlot?.some((row, slot) => row === rowOfSlot[slot + 1])) return undefined;
  const byValue = new Uint16Array(values.length);
  for (let index = 0; index < byValue.length; index++) byValue[index] = hashAt(values, index);
  const bySlot = codes ? gather(byValue, codes) : byValue;
  if (!rowOfSlot) return bySlot;
  const byRow = new Uint16Array(rows);
  for (let slot = 0; slot < rowOfSlot.length; slot++) byRow[rowOfSlot[slot]] = bySlot[slot];
  return byRow;
}

function hashAt(values: ColumnValues, index: number): number {
  let hash = 0;
  if (isByteStrings(values)) {
    const { bytes, offsets } = values;
    for (let at = offsets[index]; at < offsets[index + 1]; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193) + 1;
  } else {
    const value = Number(values[index]);
    hash = (value | 0) ^ Math.imul(value / 2 ** 32, 0x01000193) ^ ((value % 1) * 2 ** 31);
  }
  return Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) >>> 16;
}
/** Every key falls in one of this many lanes, the same one on every thread: as many as the kernels have cells. */
export const HASH_BUCKETS = 1 << 16;

export interface UpperBounds {
  /** For each lane, what its keys add up to without what is negative, which none of them can exceed. */
  byBucket: Float64Array;
  /** How many records have all the keys. */
  records: number;
}

export function addUpperBounds(sum: UpperBounds, { byBucket: byLane, records }: UpperBounds): UpperBounds {
  for (let lane = 0; lane < HASH_BUCKETS; lane++) sum.byBucket[lane] += byLane[lane];
  return { byBucket: sum.byBucket, records: sum.records + records };
}
