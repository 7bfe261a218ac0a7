import { ADDRESS_BYTES } from '../../values/address.ts';
import { fitsLong } from '../../values/long.ts';
import { type Codes, extent, indexesOf, type Numbers, sequence } from '../columns/arrays.ts';
import {
  type Column,
  type ColumnValues,
  isByteStrings,
  isNumbers,
  numberColumn,
  plainNumbers,
  rowOfSlotFrom,
  slotOffsets,
} from '../columns/column.ts';
import { packColumn } from '../columns/pack.ts';
import { takeSlots } from '../columns/take.ts';
import type { FieldType } from '../schema/field.ts';
import { DELTA_CODED } from '../schema/system-fields.ts';
import type { Encoding, StoredColumn, StoredValues } from './directory.ts';

/** Turns a column into uncompressed Arrow buffers: a plain array, a nullable one or a list, as its rows need. */
export function encodeColumn(original: Column, rows: number): StoredColumn<Uint8Array> {
  const delta = DELTA_CODED.has(original.name) || undefined;
  const column = packColumn(delta ? toDifferences(original) : original, rows);
  const { rowOfSlot } = column;
  if (!rowOfSlot) return { ...encodeSlots(column), delta };
  if (rowOfSlot.some((row, slot) => row === rowOfSlot[slot + 1])) {
    return { ...encodeSlots(column), delta, listOffsets: bytesOf(slotOffsets(column, rows)) };
  }
  // Arrow keeps a slot for each null too. Those slots repeat the first value.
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

const WORD = 2 ** 32;
const FIXED_WIDTH = {
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  float64: Float64Array,
};

/** Lays values out as Arrow does, in the narrowest type that holds them. */
function encodeValues(type: FieldType, values: ColumnValues): StoredValues<Uint8Array> {
  const [encoding, ...arrays] = layOut(type, values);
  return { encoding, length: values.length, buffers: arrays.map(bytesOf) };
}

function layOut(type: FieldType, values: ColumnValues): [Encoding, ...ArrayBufferView[]] {
  if (isByteStrings(values)) {
    if (type === 'ip') return ['address', values.bytes];
    return [type === 'binary' ? 'binary' : 'utf8', values.offsets, values.bytes];
  }
  if (!isNumbers(values)) {
    if (values.every(fitsLong)) return ['int64', BigInt64Array.from(values)];
    return ['int128', BigInt64Array.from(values.flatMap((value) => [value, value >> 64n]))];
  }
  if (type === 'boolean') return ['bool', packBits(values)];
  if (type === 'double') return ['float64', values];
  if (type === 'date') return ['timestamp', toInt64(values)];
  if (values instanceof Uint8Array) return ['uint8', values];
  if (values instanceof Uint16Array) return ['uint16', values];
  if (values instanceof Uint32Array) return ['uint32', values];
  const { min, max } = extent(values);
  const reach = Math.max(max + 1, -min);
  if (reach <= 2 ** 7) return ['int8', new Int8Array(values)];
  if (reach <= 2 ** 15) return ['int16', new Int16Array(values)];
  return reach <= 2 ** 31 ? ['int32', new Int32Array(values)] : ['int64', toInt64(values)];
}

/** Each buffer must be the whole of its `ArrayBuffer`, which the result then shares. */
function decodeValues({ encoding, length, buffers }: StoredValues<Uint8Array>): ColumnValues {
  const buffer = buffers[0].buffer as ArrayBuffer;
  switch (encoding) {
    case 'address':
      return { length, bytes: buffers[0], offsets: sequence(length + 1, 0, ADDRESS_BYTES) };
    case 'utf8':
    case 'binary':
      return { length, bytes: buffers[1], offsets: new Uint32Array(buffer) };
    case 'bool':
      return unpackBits(buffers[0], length);
    case 'timestamp':
    case 'int64':
      return fromInt64(buffer);
    case 'int128': {
      const halves = new BigInt64Array(buffer);
      return Array.from({ length }, (_, at) => (halves[2 * at + 1] << 64n) + BigInt.asUintN(64, halves[2 * at]));
    }
    case 'int8':
    case 'int16':
    case 'int32':
      return new Float64Array(new FIXED_WIDTH[encoding](buffer));
    default:
      return new FIXED_WIDTH[encoding](buffer);
  }
}

/** Converts by 32-bit halves, because a bigint for each value would cost more than compressing it. */
function toInt64(numbers: Numbers): Int32Array {
  const halves = new Int32Array(2 * numbers.length);
  for (let at = 0; at < numbers.length; at++) {
    halves[2 * at] = numbers[at];
    halves[2 * at + 1] = Math.floor(numbers[at] / WORD);
  }
  return halves;
}

function fromInt64(buffer: ArrayBuffer): Float64Array | bigint[] {
  const halves = new Int32Array(buffer);
  const numbers = new Float64Array(halves.length / 2);
  for (let at = 0; at < numbers.length; at++) {
    numbers[at] = halves[2 * at + 1] * WORD + (halves[2 * at] >>> 0);
    if (Math.abs(numbers[at]) > Number.MAX_SAFE_INTEGER) return [...new BigInt64Array(buffer)];
  }
  return numbers;
}

function packBits(flags: Numbers): Uint8Array {
  const bits = new Uint8Array(Math.ceil(flags.length / 8));
  for (let at = 0; at < flags.length; at++) bits[at >>> 3] |= flags[at] << (at & 7);
  return bits;
}

function unpackBits(bits: Uint8Array, length: number): Uint8Array {
  const flags = new Uint8Array(length);
  for (let at = 0; at < length; at++) flags[at] = (bits[at >>> 3] >>> (at & 7)) & 1;
  return flags;
}

export function bytesOf(array: ArrayBufferView): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}
