import { createRequire } from 'node:module';
import { crc32 as zlibCrc32 } from 'node:zlib';

/** Below this, loading the native package would not pay. */
const LARGE_BYTES = 1_000_000;

let native: typeof import('@node-rs/crc32') | undefined;

/** Checksums by the processor's own instructions, several times faster than zlib's. */
export function nativeChecksums(): typeof import('@node-rs/crc32') {
  native ??= createRequire(import.meta.url)('@node-rs/crc32') as typeof import('@node-rs/crc32');
  return native;
}

/** The CRC-32 of all the bytes so far, given that of the ones before. */
export function crc32(bytes: Uint8Array, before = 0): number {
  return bytes.length < LARGE_BYTES ? zlibCrc32(bytes, before) : nativeChecksums().crc32(bytes, before);
}
