import { randomInt } from 'node:crypto';
import { narrowInteger } from '../../values/long.ts';
import { ensureCapacity, LONG_VALUE_BYTES, type Numbers, viewOf } from './arrays.ts';
import type { ByteStrings } from './column.ts';

/** Gives distinct byte strings codes in the order in which they are first seen, without decoding any to a string. */
export class BytesDictionary {
  size = 0;
  #bytes = new Uint8Array(256);
  #view = viewOf(this.#bytes);
  #offsets = new Uint32Array(16);
  /** Open addressing; a slot is a hash and then its entry's code plus one. */
  #slots = new Int32Array(2 * 16);

  get bytes(): number {
    return this.#bytes.byteLength + this.#offsets.byteLength + this.#slots.byteLength;
  }

  codeOf(view: DataView, start: number, end: number): number {
    const hash = hashBytes(view, start, end);
    const slot = this.#find(hash, view, start, end);
    const code = this.#slots[slot + 1] - 1;
    return code < 0 ? this.#insert(slot, hash, view, start, end) : code;
  }

  has(view: DataView, start: number, end: number): boolean {
    return this.#slots[this.#find(hashBytes(view, start, end), view, start, end) + 1] > 0;
  }

  codeOfBytes(bytes: Uint8Array): number {
    return this.codeOf(viewOf(bytes), 0, bytes.length);
  }

  /** Adds all entries of another dictionary, and returns the code that each has here. */
  merge({ bytes, offsets, length }: ByteStrings): Uint32Array {
    const view = viewOf(bytes);
    const codes = new Uint32Array(length);
    for (let index = 0; index < length; index++) codes[index] = this.codeOf(view, offsets[index], offsets[index + 1]);
    return codes;
  }

  values(): ByteStrings {
    const offsets = this.#offsets.subarray(0, this.size + 1);
    return { length: this.size, bytes: this.#bytes.subarray(0, offsets[this.size]), offsets };
  }

  /** The slot that holds these bytes, or the empty one where they belong. */
  #find(hash: number, view: DataView, start: number, end: number): number {
    const slots = this.#slots;
    const mask = slots.length - 2;
    for (let slot = hash & mask; ; slot = (slot + 2) & mask) {
      const code = slots[slot + 1] - 1;
      if (code < 0 || (slots[slot] === hash && this.#equals(code, view, start, end))) return slot;
    }
  }

  #equals(code: number, view: DataView, start: number, end: number): boolean {
    const own = this.#view;
    let ownAt = this.#offsets[code];
    if (this.#offsets[code + 1] - ownAt !== end - start) return false;
    let at = start;
    for (; at + 4 <= end; at += 4, ownAt += 4) if (view.getInt32(at, true) !== own.getInt32(ownAt, true)) return false;
    for (; at < end; at++, ownAt++) if (view.getUint8(at) !== own.getUint8(ownAt)) return false;
    return true;
  }

  #insert(slot: number, hash: number, view: DataView, start: number, end: number): number {
    const code = this.size++;
    const used = this.#offsets[code];
    if (used + end - start > this.#bytes.length) {
      this.#bytes = ensureCapacity(this.#bytes, used + end - start);
      this.#view = viewOf(this.#bytes);
    }
    const bytes = this.#bytes;
    if (end - start < LONG_VALUE_BYTES) for (let at = start, to = used; at < end; at++) bytes[to++] = view.getUint8(at);
    else bytes.set(new Uint8Array(view.buffer, view.byteOffset + start, end - start), used);
    if (code + 2 > this.#offsets.length) this.#offsets = ensureCapacity(this.#offsets, code + 2);
    this.#offsets[code + 1] = used + end - start;
    this.#slots[slot] = hash;
    this.#slots[slot + 1] = code + 1;
    if (4 * this.size > this.#slots.length) this.#rehash();
    return code;
  }

  #rehash(): void {
    const old = this.#slots;
    const slots = new Int32Array(2 * old.length);
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = old[from] & mask;
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from];
      slots[slot + 1] = old[from + 1];
    }
    this.#slots = slots;
  }
}

/** Gives distinct pairs of 32-bit integers codes in the order in which they are first seen. Grouping is built on it. */
export class PairDictionary {
  size = 0;
  /** Pair `code` is at `2 * code`. */
  #pairs = new Int32Array(16);
  /** Open addressing; a slot holds a code plus one. */
  #slots = new Int32Array(16);

  get bytes(): number {
    return this.#pairs.byteLength + this.#slots.byteLength;
  }

  codeOf(first: number, second: number): number {
    const pairs = this.#pairs;
    const slots = this.#slots;
    const mask = slots.length - 1;
    for (let slot = hashPair(first, second) & mask; ; slot = (slot + 1) & mask) {
      const code = slots[slot] - 1;
      if (code < 0) return this.#insert(slot, first, second);
      if (pairs[2 * code] === (first | 0) && pairs[2 * code + 1] === (second | 0)) return code;
    }
  }

  first(code: number): number {
    return this.#pairs[2 * code];
  }

  second(code: number): number {
    return this.#pairs[2 * code + 1];
  }

  #insert(slot: number, first: number, second: number): number {
    const code = this.size++;
    if (2 * this.size > this.#pairs.length) this.#pairs = ensureCapacity(this.#pairs, 2 * this.size);
    this.#pairs[2 * code] = first;
    this.#pairs[2 * code + 1] = second;
    this.#slots[slot] = code + 1;
    if (2 * this.size > this.#slots.length) this.#rehash();
    return code;
  }

  #rehash(): void {
    const pairs = this.#pairs;
    const slots = new Int32Array(2 * this.#slots.length);
    const mask = slots.length - 1;
    for (let code = 0; code < this.size; code++) {
      let slot = hashPair(pairs[2 * code], pairs[2 * code + 1]) & mask;
      while (slots[slot] !== 0) slot = (slot + 1) & mask;
      slots[slot] = code + 1;
    }
    this.#slots = slots;
  }
}

const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);
/** The upper half of a NaN, which no stored number has. It marks the pairs that stand for bigints. */
const BIGINT_MARK = 0x7ff80000;

/** Gives distinct numbers codes in the order in which they are first seen. */
export class NumberDictionary {
  readonly #pairs = new PairDictionary();
  readonly #bigintCodes = new Map<bigint, number>();
  #numbers = new Float64Array(16);

  get size(): number {
    return this.#pairs.size;
  }

  get bytes(): number {
    return this.#pairs.bytes + this.#numbers.byteLength;
  }

  codeOf(value: number): number {
    // Adding zero turns -0 into 0.
    double[0] = value + 0;
    const code = this.#pairs.codeOf(halves[0], halves[1]);
    if (code >= this.#numbers.length) this.#numbers = ensureCapacity(this.#numbers, code + 1);
    this.#numbers[code] = value + 0;
    return code;
  }

  codeOfInteger(value: bigint): number {
    const narrow = narrowInteger(value);
    if (typeof narrow === 'number') return this.codeOf(narrow);
    const code = this.#bigintCodes.get(value) ?? this.#pairs.codeOf(this.#bigintCodes.size, BIGINT_MARK);
    this.#bigintCodes.set(value, code);
    return code;
  }

  values(): Float64Array | bigint[] {
    const numbers = ensureCapacity(this.#numbers, this.size).subarray(0, this.size);
    return withBigints(
      numbers,
      [...this.#bigintCodes].map(([value, code]) => [code, value]),
    );
  }
}

/** Converts integers to bigints and sets those given by index. If none is given, the numbers stay as they are. */
export function withBigints<T extends Numbers>(numbers: T, bigints: [number, bigint][]): T | bigint[] {
  if (bigints.length === 0) return numbers;
  const integers = Array.from(numbers, BigInt);
  for (const [index, value] of bigints) integers[index] = value;
  return integers;
}

/** The seed is random, because senders choose the values that are hashed and must not know which ones collide. */
const SEED = randomInt(2 ** 29);

export function hashBytes(view: DataView, start: number, end: number): number {
  let hash = SEED + end - start;
  let at = start;
  for (; at + 4 <= end; at += 4) hash = mixHash(hash, view.getInt32(at, true));
  let tail = 0;
  for (; at < end; at++) tail = (tail << 8) | view.getUint8(at);
  return finishHash(mixHash(hash, tail));
}

function hashPair(first: number, second: number): number {
  return finishHash(mixHash(mixHash(SEED, first), second));
}

function mixHash(hash: number, word: number): number {
  const mixed = Math.imul(hash ^ word, 0x9e3779b1);
  return mixed ^ (mixed >>> 15);
}

function finishHash(hash: number): number {
  const mixed = Math.imul(hash, 0x85ebca6b);
  return mixed ^ (mixed >>> 16);
}
