import { viewOf } from '../columns/arrays.ts';
import { compressZstd, expandZstd } from './zstd.ts';

const PREFIX_BYTES = 8;
const STORED_AS_IS = -1n;
/** Below this, a zstd frame's own header outweighs what it saves. */
const MIN_COMPRESSED_BYTES = 64;

/** Arrow's compressed buffer: the expanded length, or -1 where compression did not help, and then the bytes. */
export function compressBuffer(bytes: Uint8Array): Uint8Array {
  if (bytes.length === 0) return bytes;
  const frame = bytes.length < MIN_COMPRESSED_BYTES ? bytes : compressZstd(bytes);
  const helped = frame.length < bytes.length;
  const buffer = new Uint8Array(PREFIX_BYTES + Math.min(frame.length, bytes.length));
  viewOf(buffer).setBigInt64(0, helped ? BigInt(bytes.length) : STORED_AS_IS, true);
  buffer.set(helped ? frame : bytes, PREFIX_BYTES);
  return buffer;
}

/** The result has an `ArrayBuffer` of its own, so it is aligned for any type and does not keep the file in memory. */
export function expandBuffer(buffer: Uint8Array): Uint8Array {
  const body = buffer.subarray(PREFIX_BYTES);
  if (buffer.length === 0 || viewOf(buffer).getBigInt64(0, true) === STORED_AS_IS) return new Uint8Array(body);
  return expandZstd(body);
}
