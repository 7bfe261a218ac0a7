import { compress, decompress, init } from '@bokuweb/zstd-wasm';

await init();

/** On flow columns, higher levels cost twice the time for a few percent of space. */
const LEVEL = 1;

export function compressZstd(bytes: Uint8Array): Uint8Array {
  return compress(bytes, LEVEL);
}

/** Expands one frame that states its size, as all frames written by `compressZstd` do. */
export function expandZstd(frame: Uint8Array): Uint8Array {
  return decompress(frame);
}
