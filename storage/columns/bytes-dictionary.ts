import { ensureCapacity, LONG_VALUE_BYTES, viewOf } from './arrays.ts';
import type { ByteStrings } from './column.ts';
import { hashBytes } from './hash.ts';

/** Numbers distinct byte strings in the order in which they are first seen, without making a string of any. */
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
      if (code < 0 || (slots[slot] === hash && this.#holds(code, view, start, end))) return slot;
    }
  }

  #holds(code: number, view: DataView, start: number, end: number): boolean {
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
