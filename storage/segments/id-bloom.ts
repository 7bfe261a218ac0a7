import { sortedByGroup } from '../columns/arrays.ts';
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

export function buildBloom(hashes: IdHashes): IdBloom {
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
export function mayContain(bloom: IdBloom, hashes: IdHashes): boolean {
  for (let probe = 0; probe < PROBES; probe++) {
    const spot = spotOf(hashes, 0, probe);
    if ((bitsAt(spot, hashes[1]) & ~bloom[wordAt(spot, bloom.length)]) !== 0) return false;
  }
  return true;
}

/**
 * Many ids, prepared to be looked for in one filter after another. A large dataset's filters are in none of the
 * processor's caches, so the time goes to waiting for memory, and all of this is arranged to wait less.
 */
export class IdBatch {
  readonly #hashes: IdHashes;
  /** The ids in the order of their first words, which is the same in every filter. */
  readonly #order: Uint32Array;
  /** In that order, for the first probe, which stops six ids in seven. */
  readonly #firstSpots: Int32Array;
  readonly #firstBits: Int32Array;
  readonly #left: Uint32Array;
  readonly #spots: Int32Array;
  readonly #bits: Int32Array;
  readonly #words: Int32Array;

  constructor(hashes: IdHashes) {
    const count = hashes.length / 2;
    const stretches = new Uint32Array(count);
    for (let id = 0; id < count; id++) stretches[id] = wordAt(spotOf(hashes, 2 * id, 0), count);
    this.#hashes = hashes;
    this.#order = sortedByGroup(stretches, count).members;
    this.#left = new Uint32Array(count);
    const room = () => new Int32Array(count);
    [this.#firstSpots, this.#firstBits, this.#spots, this.#bits, this.#words] = [
      room(),
      room(),
      room(),
      room(),
      room(),
    ];
    this.#aim(this.#order, count, 0, this.#firstSpots, this.#firstBits);
  }

  /** The places of the ids that may be in the filter, in order. */
  candidatesIn(bloom: IdBloom): readonly number[] {
    let count = this.#sift(bloom, this.#order, this.#order.length, this.#firstSpots, this.#firstBits);
    for (let probe = 1; probe < PROBES && count > 0; probe++) {
      this.#aim(this.#left, count, probe, this.#spots, this.#bits);
      count = this.#sift(bloom, this.#left, count, this.#spots, this.#bits);
    }
    return count === 0 ? NONE : [...this.#left.subarray(0, count).sort()];
  }

  #aim(ids: Uint32Array, count: number, probe: number, spots: Int32Array, bits: Int32Array): void {
    const hashes = this.#hashes;
    for (let at = 0; at < count; at++) {
      spots[at] = spotOf(hashes, 2 * ids[at], probe);
      bits[at] = bitsAt(spots[at], hashes[2 * ids[at] + 1]);
    }
  }

  /** Leaves the ids whose bits are set, and counts them. */
  #sift(bloom: IdBloom, ids: Uint32Array, count: number, spots: Int32Array, bits: Int32Array): number {
    const words = this.#words;
    const left = this.#left;
    const { length } = bloom;
    for (let at = 0; at < count; at++) words[at] = wordAt(spots[at], length);
    // In a loop that does nothing else, the processor waits for more cache misses at once.
    for (let at = 0; at < count; at++) words[at] = bloom[words[at]];
    let kept = 0;
    for (let at = 0; at < count; at++) {
      left[kept] = ids[at];
      kept += Math.clz32(bits[at] & ~words[at]) >>> 5;
    }
    return kept;
  }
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
