import { withRoom } from '../columns/arrays.ts';
import type { ByteStrings } from '../columns/column.ts';

/**
 * A Bloom filter of ids: a 32-bit word for each id, of which every id sets three bits in each of eight. It says "maybe"
 * wrongly about once in a million times. That must be rare, because a bulk request asks every segment for thousands of
 * ids, and each "maybe" opens a segment. All the arithmetic here is part of the storage format.
 */
export type IdBloom = Int32Array;

/** Two for each id, side by side. With one, ids of the same hash would outnumber all other false answers. */
export type IdHashes = Int32Array;

const PROBES = 8;
const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0xedb88320 : crc >>> 1;
  return crc;
});
const FNV_BASIS = 0x811c9dc5 | 0;
const FNV_PRIME = 0x01000193;
const NONE: readonly number[] = [];

export function hashIds({ length, bytes, offsets }: ByteStrings): IdHashes {
  const hashes = new Int32Array(2 * length);
  for (let id = 0; id < length; id++) hashInto(hashes, 2 * id, bytes, offsets[id], offsets[id + 1]);
  return hashes;
}

export function hashId(id: string): IdHashes {
  const bytes = Buffer.from(id);
  const hashes = new Int32Array(2);
  hashInto(hashes, 0, bytes, 0, bytes.length);
  return hashes;
}

/** CRC-32 and FNV-1a of an id's UTF-8. For so few bytes, a call to zlib costs several times more than the sum. */
function hashInto(hashes: IdHashes, place: number, bytes: Uint8Array, start: number, end: number): void {
  let crc = -1;
  let fnv = FNV_BASIS;
  for (let at = start; at < end; at++) {
    crc = CRC_TABLE[(crc ^ bytes[at]) & 0xff] ^ (crc >>> 8);
    fnv = Math.imul(fnv ^ bytes[at], FNV_PRIME);
  }
  hashes[place] = scramble(~crc);
  hashes[place + 1] = scramble(fnv);
}

export function bloomOf(hashes: IdHashes): IdBloom {
  const bloom = new Int32Array(hashes.length / 2);
  for (let at = 0; at < hashes.length; at += 2) {
    for (let probe = 0; probe < PROBES; probe++) {
      const spot = spotOf(hashes, at, probe);
      bloom[wordAt(spot, bloom.length)] |= bitsAt(spot, hashes[at + 1]);
    }
  }
  return bloom;
}

/** For the hashes of one id. */
export function passes(bloom: IdBloom, hashes: IdHashes): boolean {
  for (let probe = 0; probe < PROBES; probe++) if (missingBits(bloom, hashes, 0, probe) !== 0) return false;
  return true;
}

let candidates = new Uint32Array(0);

/** The places of the ids that may be in the filter. */
export function passing(bloom: IdBloom, hashes: IdHashes): readonly number[] {
  let count = hashes.length / 2;
  candidates = withRoom(candidates, count);
  const left = candidates;
  // Probing all of them once, without a branch, lets the processor wait for many cache misses at a time.
  for (let probe = 0; probe < PROBES && count > 0; probe++) {
    let kept = 0;
    for (let at = 0; at < count; at++) {
      const id = probe === 0 ? at : left[at];
      left[kept] = id;
      kept += Math.clz32(missingBits(bloom, hashes, 2 * id, probe)) >>> 5;
    }
    count = kept;
  }
  return count === 0 ? NONE : [...left.subarray(0, count)];
}

function missingBits(bloom: IdBloom, hashes: IdHashes, at: number, probe: number): number {
  const spot = spotOf(hashes, at, probe);
  return bitsAt(spot, hashes[at + 1]) & ~bloom[wordAt(spot, bloom.length)];
}

function spotOf(hashes: IdHashes, at: number, probe: number): number {
  return (hashes[at] + Math.imul(probe, hashes[at + 1])) | 0;
}

function wordAt(spot: number, words: number): number {
  return ((spot >>> 0) * words * 2 ** -32) | 0;
}

function bitsAt(spot: number, secondHash: number): number {
  const choice = Math.imul(spot ^ secondHash, 0x9e3779b1);
  return (1 << (choice >>> 27)) | (1 << (choice >>> 22)) | (1 << (choice >>> 17));
}

/** MurmurHash3's finaliser: neither hash spreads a change in the last byte over all of its bits. */
function scramble(hash: number): number {
  let mixed = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return mixed ^ (mixed >>> 16);
}
