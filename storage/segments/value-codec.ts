import { ADDRESS_BYTES } from '../../values/address.ts';
import { fitsLong } from '../../values/long.ts';
import { extent, type Numbers, sequence } from '../columns/arrays.ts';
import { type ColumnValues, isByteStrings, isNumbers } from '../columns/column.ts';
import type { FieldType } from '../fields.ts';
import type { Encoding, StoredValues } from './directory.ts';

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
export function encodeValues(type: FieldType, values: ColumnValues): StoredValues<Uint8Array> {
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
export function decodeValues({ encoding, length, buffers }: StoredValues<Uint8Array>): ColumnValues {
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

/** By halves, because a bigint for each value would cost more than compressing it. */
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

export function packBits(flags: Numbers): Uint8Array {
  const bits = new Uint8Array(Math.ceil(flags.length / 8));
  for (let at = 0; at < flags.length; at++) bits[at >>> 3] |= flags[at] << (at & 7);
  return bits;
}

export function unpackBits(bits: Uint8Array, length: number): Uint8Array {
  const flags = new Uint8Array(length);
  for (let at = 0; at < length; at++) flags[at] = (bits[at >>> 3] >>> (at & 7)) & 1;
  return flags;
}

export function bytesOf(array: ArrayBufferView): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}
