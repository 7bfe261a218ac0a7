import { compress, decompress, init } from '@bokuweb/zstd-wasm';
import { Decompress } from 'fzstd';

await init();

// Others take it from here, because the WebAssembly instance must be started, and only once in a thread.
export { decompress as decompressZstd };

/** On flow columns, higher levels cost twice the time for a few percent of space. */
const LEVEL = 1;

export function compressZstd(bytes: Uint8Array): Uint8Array {
  return compress(bytes, LEVEL);
}

/** Input is fed in pieces of this size, so that a stream can stop soon after it has given enough. */
const FEED_BYTES = 16 * 1024;

/**
 * Expands a frame block by block, until `take` returns false. It is slower, but holds only one block, while
 * WebAssembly holds the whole result twice and never gives its half back.
 */
export function streamZstd(frame: Uint8Array, take: (block: Uint8Array) => boolean): void {
  let wantsMore = true;
  const stream = new Decompress((block) => {
    wantsMore &&= take(block);
  });
  for (let at = 0; wantsMore && at < frame.length; at += FEED_BYTES) {
    stream.push(frame.subarray(at, at + FEED_BYTES), at + FEED_BYTES >= frame.length);
  }
}
