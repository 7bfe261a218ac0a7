import {
  type Column,
  type ColumnValues,
  gather,
  isByteStrings,
  readField,
  type Table,
} from '../../storage/columns/index.ts';
import type { Field } from '../../storage/schema/index.ts';
import type { KeyCodes } from '../kernels/kernels.ts';

/** Every key hashes to one of this many buckets, the same one on every thread. It equals the kernels' `MAX_CELLS`. */
export const HASH_BUCKETS = 1 << 16;
const MIX = 0x9e37;

export interface UpperBounds {
  /** For each hash bucket, the sum of its keys' positive amounts, which no single key in it can exceed. */
  byBucket: Float64Array;
  /** How many records have all the key fields. */
  records: number;
}

/** Kept for as long as the cache keeps the column, since hashing its dictionary costs more than a scan. */
const rowHashes = new WeakMap<Column, Uint16Array | undefined>();

/** Each row's hash of each key field, or 0 without a value. Undefined if a row has several values in one field. */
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

/** Combines a row's hashes exactly as `appendKey` does in WebAssembly. */
export function hashBucketOf(keys: readonly KeyCodes[], row: number): number {
  let bucket = 0;
  for (const { codes, radix } of keys) bucket = (Math.imul(bucket, radix) + codes[row]) & (HASH_BUCKETS - 1);
  return bucket;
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

export function hashAt(values: ColumnValues, index: number): number {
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

export function addUpperBounds(sum: UpperBounds, { byBucket, records }: UpperBounds): UpperBounds {
  for (let bucket = 0; bucket < HASH_BUCKETS; bucket++) sum.byBucket[bucket] += byBucket[bucket];
  return { byBucket: sum.byBucket, records: sum.records + records };
}
