/** A cache that gives memory back when work needs it. */
export interface Shrinkable {
  readonly cachedBytes: number;
  /** Drops what was used least recently, until it holds no more than `bytes`. */
  shrinkTo(bytes: number): void;
}

const MAX_CACHES = 64;
const ROOM = 0;

/** What each thread's cache holds, and what all may hold together. It is shared memory, so no thread waits for another. */
export class CacheAccounting {
  readonly shared: SharedArrayBuffer;
  readonly #cells: Float64Array;
  #slots = ROOM;

  constructor(shared = new SharedArrayBuffer(8 * (1 + MAX_CACHES))) {
    this.shared = shared;
    this.#cells = new Float64Array(shared);
  }

  get cachedBytes(): number {
    return this.#cells.reduce((sum, bytes, slot) => (slot === ROOM ? sum : sum + bytes), 0);
  }

  set capacity(bytes: number) {
    this.#cells[ROOM] = bytes;
  }

  newSlot(): number {
    return ++this.#slots;
  }

  /** For a thread that has ended. */
  clear(slot: number): void {
    this.#cells[slot] = 0;
  }

  /** Records a cache's size. If there is too little room, it shrinks by the same share as every other will. */
  balance(slot: number, cache: Shrinkable): void {
    this.#cells[slot] = cache.cachedBytes;
    const keptShare = this.#cells[ROOM] / this.cachedBytes;
    if (!(keptShare < 1)) return;
    cache.shrinkTo(keptShare * cache.cachedBytes);
    this.#cells[slot] = cache.cachedBytes;
  }
}
