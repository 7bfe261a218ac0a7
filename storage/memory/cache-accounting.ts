/** A cache that gives memory back when work needs it. */
interface Shrinkable {
  readonly cachedBytes: number;
  /** Drops what was used least recently, until it holds no more than `bytes`. */
  shrinkTo(bytes: number): void;
}

const MAX_CACHES = 64;
const CAPACITY_SLOT = 0;

/** The size of each thread's cache, and their joint capacity, in shared memory so that no thread has to wait. */
export class CacheAccounting {
  readonly shared: SharedArrayBuffer;
  readonly #cells: Float64Array;
  #slots = CAPACITY_SLOT;

  constructor(shared = new SharedArrayBuffer(8 * (1 + MAX_CACHES))) {
    this.shared = shared;
    this.#cells = new Float64Array(shared);
  }

  get cachedBytes(): number {
    return this.#cells.reduce((sum, bytes, slot) => (slot === CAPACITY_SLOT ? sum : sum + bytes), 0);
  }

  set capacity(bytes: number) {
    this.#cells[CAPACITY_SLOT] = bytes;
  }

  newSlot(): number {
    return ++this.#slots;
  }

  /** Forgets the cache of a thread that has ended. */
  clear(slot: number): void {
    this.#cells[slot] = 0;
  }

  /** Records a cache's size. If the caches together are over capacity, each shrinks by the same share. */
  balance(slot: number, cache: Shrinkable): void {
    this.#cells[slot] = cache.cachedBytes;
    const keptShare = this.#cells[CAPACITY_SLOT] / this.cachedBytes;
    if (!(keptShare < 1)) return;
    cache.shrinkTo(keptShare * cache.cachedBytes);
    this.#cells[slot] = cache.cachedBytes;
  }
}
