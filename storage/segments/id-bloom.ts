import { sortedByGroup } from '../columns/arrays.ts';
import type { ByteStrings } from '../columns/column.ts';

/**
 * A Bloom filter with one 32-bit word per id. Each id sets three bits in each of eight words, for about one false
 * positive in a million. They must be that rare, because a bulk request asks every segment for thousands of ids, and
 * each positive opens a segment. All the arithmetic here is part of the storage format.
 */
export type IdBloom = Int32Array;

/** Two hashes for each id, side by side. With one, hash collisions would outnumber all other false positives. */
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

/** CRC-32 and FNV-1a of an id's UTF-8. For so few bytes, a call to zlib costs several times more than this loop. */
function hashInto(hashes: IdHashes, index: number, bytes: Uint8Array, start: number, end: number): void {
  let crc = -1;
  let fnv = FNV_BASIS;
  for (let at = start; at < end; at++) {
    crc = CRC_TABLE[(crc ^ bytes[at]) & 0xff] ^ (crc >>> 8);
    fnv = Math.imul(fnv ^ bytes[at], FNV_PRIME);
  }
  hashes[index] = avalanche(~crc);
  hashes[index + 1] = avalanche(fnv);
}

export function buildBloom(hashes: IdHashes): IdBloom {
  const bloom = new Int32Array(hashes.length / 2);
  for (let at = 0; at < hashes.length; at += 2) {
    for (let probe = 0; probe < PROBES; probe++) {
      const probeHash = probeHashOf(hashes, at, probe);
      bloom[wordAt(probeHash, bloom.length)] |= bitsAt(probeHash, hashes[at + 1]);
    }
  }
  return bloom;
}

/** Tests one id, given as its pair of hashes. */
export function mayContain(bloom: IdBloom, hashes: IdHashes): boolean {
  for (let probe = 0; probe < PROBES; probe++) {
    const probeHash = probeHashOf(hashes, 0, probe);
    if ((bitsAt(probeHash, hashes[1]) & ~bloom[wordAt(probeHash, bloom.length)]) !== 0) return false;
  }
  return true;
}

/**
 * Many ids, prepared for probing one filter after another. A large dataset's filters do not fit the CPU's caches, so
 * the probes are ordered and batched to spend less time on cache misses.
 */
export class IdBatch {
  readonly #hashes: IdHashes;
  /** The ids in the order of their first words, which is the same in every filter. */
  readonly #order: Uint32Array;
  /** The first probe of each id, in that order. It rules out six ids in seven. */
  readonly #firstProbeHashes: Int32Array;
  readonly #firstBits: Int32Array;
  readonly #candidates: Uint32Array;
  readonly #probeHashes: Int32Array;
  readonly #bits: Int32Array;
  readonly #words: Int32Array;

  constructor(hashes: IdHashes) {
    const count = hashes.length / 2;
    const firstWords = new Uint32Array(count);
    for (let id = 0; id < count; id++) firstWords[id] = wordAt(probeHashOf(hashes, 2 * id, 0), count);
    this.#hashes = hashes;
    this.#order = sortedByGroup(firstWords, count).members;
    this.#candidates = new Uint32Array(count);
    this.#firstProbeHashes = new Int32Array(count);
    this.#firstBits = new Int32Array(count);
    this.#probeHashes = new Int32Array(count);
    this.#bits = new Int32Array(count);
    this.#words = new Int32Array(count);
    this.#prepareProbe(this.#order, count, 0, this.#firstProbeHashes, this.#firstBits);
  }

  /** The indexes of the ids that may be in the filter, ascending. */
  candidatesIn(bloom: IdBloom): readonly number[] {
    let count = this.#runProbe(bloom, this.#order, this.#order.length, this.#firstProbeHashes, this.#firstBits);
    for (let probe = 1; probe < PROBES && count > 0; probe++) {
      this.#prepareProbe(this.#candidates, count, probe, this.#probeHashes, this.#bits);
      count = this.#runProbe(bloom, this.#candidates, count, this.#probeHashes, this.#bits);
    }
    return count === 0 ? NONE : [...this.#candidates.subarray(0, count).sort()];
  }

  #prepareProbe(ids: Uint32Array, count: number, probe: number, probeHashes: Int32Array, bits: Int32Array): void {
    const hashes = this.#hashes;
    for (let at = 0; at < count; at++) {
      probeHashes[at] = probeHashOf(hashes, 2 * ids[at], probe);
      bits[at] = bitsAt(probeHashes[at], hashes[2 * ids[at] + 1]);
    }
  }

  /** Keeps the ids whose bits are set in `#candidates`, and returns their number. */
  #runProbe(bloom: IdBloom, ids: Uint32Array, count: number, probeHashes: Int32Array, bits: Int32Array): number {
    const words = this.#words;
    const candidates = this.#candidates;
    const { length } = bloom;
    for (let at = 0; at < count; at++) words[at] = wordAt(probeHashes[at], length);
    // In a loop that does nothing else, the processor waits for more cache misses at once.
    for (let at = 0; at < count; at++) words[at] = bloom[words[at]];
    let kept = 0;
    for (let at = 0; at < count; at++) {
      candidates[kept] = ids[at];
      kept += Math.clz32(bits[at] & ~words[at]) >>> 5;
    }
    return kept;
  }
}

function probeHashOf(hashes: IdHashes, at: number, probe: number): number {
  return (hashes[at] + Math.imul(probe, hashes[at + 1])) | 0;
}

function wordAt(probeHash: number, words: number): number {
  return ((probeHash >>> 0) * words * 2 ** -32) | 0;
}

function bitsAt(probeHash: number, secondHash: number): number {
  const choice = Math.imul(probeHash ^ secondHash, 0x9e3779b1);
  return (1 << (choice >>> 27)) | (1 << (choice >>> 22)) | (1 << (choice >>> 17));
}

/** MurmurHash3's finaliser: neither hash spreads a change in the last byte over all of its bits. */
function avalanche(hash: number): number {
  let mixed = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return mixed ^ (mixed >>> 16);
}
