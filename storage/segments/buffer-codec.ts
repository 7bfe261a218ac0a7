import { viewOf } from '../columns/arrays.ts';
import { MAX_DECODED_BYTES } from './decoded-size.ts';
import { compressZstd, decompressZstd, streamZstd } from './zstd.ts';

const PREFIX_BYTES = 8;
const STORED_AS_IS = -1n;
/** Below this, a zstd frame's own header outweighs what it saves. */
const MIN_COMPRESSED_BYTES = 64;

/** Compresses a buffer as Arrow does: the original length, or -1 where compression did not help, and then the bytes. */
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
  if (!isCompressed(buffer)) return new Uint8Array(body);
  const length = expandedLength(buffer);
  return length <= MAX_DECODED_BYTES ? decompressZstd(body) : expandRanges(buffer, [0], [length]);
}

export function expandedLength(buffer: Uint8Array): number {
  return isCompressed(buffer) ? Number(viewOf(buffer).getBigInt64(0, true)) : buffer.subarray(PREFIX_BYTES).length;
}

/** Decompresses only these ranges, back to back, without holding the rest. They must ascend and not overlap. */
export function expandRanges(buffer: Uint8Array, starts: ArrayLike<number>, ends: ArrayLike<number>): Uint8Array {
  let length = 0;
  for (let range = 0; range < starts.length; range++) length += ends[range] - starts[range];
  const output = new Uint8Array(length);
  let [range, filled, blockStart] = [0, 0, 0];
  const take = (block: Uint8Array) => {
    const blockEnd = blockStart + block.length;
    for (; range < starts.length && starts[range] < blockEnd; range++) {
      const piece = block.subarray(Math.max(starts[range] - blockStart, 0), ends[range] - blockStart);
      output.set(piece, filled);
      filled += piece.length;
      if (ends[range] > blockEnd) break;
    }
    blockStart = blockEnd;
    return filled < length;
  };
  const body = buffer.subarray(PREFIX_BYTES);
  if (!isCompressed(buffer)) take(body);
  else if (length > 0) streamZstd(body, take);
  return output;
}

function isCompressed(buffer: Uint8Array): boolean {
  return buffer.length > 0 && viewOf(buffer).getBigInt64(0, true) !== STORED_AS_IS;
}
