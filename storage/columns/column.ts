import { formatAddress, parseAddress } from '../../values/address.ts';
import { narrowInteger } from '../../values/long.ts';
import { type Field, type FieldType, holdsBytes, type Scalar } from '../schema/field.ts';
import { type Codes, gather, type Numbers } from './arrays.ts';

/** Strings, addresses or binary values, back to back. */
export interface ByteStrings {
  readonly length: number;
  readonly bytes: Uint8Array;
  readonly offsets: Uint32Array;
}

/** Integers are bigints only in a column that holds one beyond 2^53. */
export type ColumnValues = Numbers | bigint[] | ByteStrings;

/**
 * The values of one field, in row order. Each value takes one slot, so a row has no slot if it lacks the field, and
 * several if it holds an array. A column is plain, immutable data. Strings and addresses are always dictionary encoded,
 * and numbers are when few are distinct.
 */
export interface Column extends Field {
  /** The dictionary when there are codes, otherwise the value of each slot. */
  readonly values: ColumnValues;
  readonly codes: Codes | null;
  /** Null when every row has exactly one slot. */
  readonly rowOfSlot: Uint32Array | null;
}

export function isByteStrings(values: ColumnValues): values is ByteStrings {
  return 'offsets' in values;
}

export function isNumbers(values: ColumnValues): values is Numbers {
  return ArrayBuffer.isView(values);
}

/** Whether the values are unsigned integers of at most 32 bits. */
export function isCodes(values: ColumnValues): values is Codes {
  return isNumbers(values) && !(values instanceof Float64Array);
}

export function numberColumn(field: Field, values: Numbers | bigint[], rowOfSlot: Uint32Array | null = null): Column {
  return { name: field.name, type: field.type, values, codes: null, rowOfSlot };
}

export function slotCount(column: Column): number {
  return (column.codes ?? column.values).length;
}

/** Row `r` has the slots from `offsets[r]` up to `offsets[r + 1]`. */
export function slotOffsets({ rowOfSlot }: Column, rows: number): Uint32Array {
  const offsets = new Uint32Array(rows + 1);
  if (rowOfSlot) for (let slot = 0; slot < rowOfSlot.length; slot++) offsets[rowOfSlot[slot] + 1]++;
  else offsets.fill(1, 1);
  for (let row = 0; row < rows; row++) offsets[row + 1] += offsets[row];
  return offsets;
}

/** The inverse of `slotOffsets`. */
export function rowOfSlotFrom(offsets: Uint32Array): Uint32Array {
  const rowOfSlot = new Uint32Array(offsets[offsets.length - 1]);
  for (let row = 0, slot = 0; slot < rowOfSlot.length; row++) while (slot < offsets[row + 1]) rowOfSlot[slot++] = row;
  return rowOfSlot;
}

/** The first slot of this row or, if it has none, of the next row that has. */
export function firstSlot({ rowOfSlot }: Column, row: number): number {
  if (!rowOfSlot) return row;
  let [low, high] = [0, rowOfSlot.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (rowOfSlot[middle] < row) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The value of each slot of a numeric column, without the dictionary. */
export function plainNumbers({ name, values, codes }: Column): Numbers | bigint[] {
  if (isByteStrings(values)) throw new Error(`bug: column ${name} does not hold numbers`);
  if (!codes) return values;
  return isNumbers(values) ? gather(values, codes) : Array.from(codes, (code) => values[code]);
}

export function bytesAt({ bytes, offsets }: ByteStrings, index: number): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset + offsets[index], offsets[index + 1] - offsets[index]);
}

export function singleByteString(bytes: Uint8Array): ByteStrings {
  return { length: 1, bytes, offsets: Uint32Array.of(0, bytes.length) };
}

/** One value as a column of one slot. */
export function scalarColumn({ name, type }: Field, value: Scalar): Column {
  if (holdsBytes(type))
    return { name, type, values: singleByteString(scalarBytes(type, value)), codes: Uint8Array.of(0), rowOfSlot: null };
  return numberColumn({ name, type }, typeof value === 'bigint' ? [value] : Float64Array.of(Number(value)));
}

export function scalarAt(type: FieldType, values: ColumnValues, index: number): Scalar {
  if (isNumbers(values)) return values[index];
  if (!isByteStrings(values)) return narrowInteger(values[index]);
  if (type === 'ip') return formatAddress(values.bytes, values.offsets[index]);
  return bytesAt(values, index).toString(type === 'binary' ? 'base64' : 'utf8');
}

/** How a string, address or binary value is stored: the inverse of `scalarAt`. */
export function scalarBytes(type: FieldType, value: Scalar): Uint8Array {
  if (type !== 'ip') return Buffer.from(String(value), type === 'binary' ? 'base64' : 'utf8');
  const address = parseAddress(String(value));
  if (!address) throw new Error(`bug: ${value} is not an address`);
  return address;
}

/** The values of one row. This is for fetching documents; scans work on the arrays. */
export function rowScalars(column: Column, row: number): Scalar[] {
  const scalars: Scalar[] = [];
  for (let slot = firstSlot(column, row), end = firstSlot(column, row + 1); slot < end; slot++) {
    scalars.push(scalarAt(column.type, column.values, column.codes ? column.codes[slot] : slot));
  }
  return scalars;
}

/** Orders two byte strings as `memcmp` does. */
export function compareBytes(a: ByteStrings, aIndex: number, b: ByteStrings, bIndex: number): number {
  const aEnd = a.offsets[aIndex + 1];
  const bEnd = b.offsets[bIndex + 1];
  let aAt = a.offsets[aIndex];
  let bAt = b.offsets[bIndex];
  for (; aAt < aEnd && bAt < bEnd; aAt++, bAt++) {
    if (a.bytes[aAt] !== b.bytes[bAt]) return a.bytes[aAt] - b.bytes[bAt];
  }
  return aEnd - aAt - (bEnd - bAt);
}

export function compareValues(values: ColumnValues, a: number, b: number): number {
  if (isByteStrings(values)) return compareBytes(values, a, values, b);
  return values[a] < values[b] ? -1 : Number(values[a] > values[b]);
}

/** Returns a function that compares the value at an index with `other`. A byte string is given as its bytes. */
export function comparisonWith(values: ColumnValues, other: Uint8Array | Scalar): (index: number) => number {
  if (!isByteStrings(values))
    return (index) => Number(values[index] > (other as number)) - Number(values[index] < (other as number));
  const string = singleByteString(other as Uint8Array);
  return (index) => compareBytes(values, index, string, 0);
}

/** The heap memory that one bigint takes. */
export const BIGINT_BYTES = 32;

export function columnBytes({ values, codes, rowOfSlot }: Column): number {
  const indexBytes = (codes?.byteLength ?? 0) + (rowOfSlot?.byteLength ?? 0);
  if (isByteStrings(values)) return indexBytes + values.bytes.byteLength + values.offsets.byteLength;
  return indexBytes + (isNumbers(values) ? values.byteLength : values.length * BIGINT_BYTES);
}
