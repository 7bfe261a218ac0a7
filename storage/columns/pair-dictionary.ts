import { ensureCapacity } from './arrays.ts';
import { hashPair } from './hash.ts';

/** Numbers distinct pairs of 32-bit integers in the order in which they are first seen. Grouping is built on it. */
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
