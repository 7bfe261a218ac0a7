import { LRUCache } from 'lru-cache';
import { SECOND } from '../../values/time.ts';
import { type Column, columnBytes, slotCount } from '../columns/column.ts';

const OVERHEAD_BYTES = 512;
/** A small segment is soon merged away, and a dashboard on live data would fill the cache with the dead. */
const SMALL_SLOTS = 100_000;
const SMALL_KEPT_FOR = 30 * SECOND;

/**
 * Decoded columns, of which the least recently used go first. A scan, named by any number, does not push out what it has
 * itself used: otherwise one that is larger than the cache would find nothing in it the next time.
 */
export class ColumnCache {
  readonly #entries: LRUCache<string, { column: Column; scan: number | undefined }>;

  constructor(bytes: number) {
    this.#entries = new LRUCache({ maxSize: bytes, ttl: SMALL_KEPT_FOR, ttlAutopurge: true });
  }

  get bytes(): number {
    return this.#entries.calculatedSize;
  }

  shrinkTo(bytes: number): void {
    while (this.#entries.size > 0 && this.bytes > bytes) this.#entries.pop();
  }

  get(key: string, scan?: number): Column | undefined {
    const entry = this.#entries.get(key);
    if (entry) entry.scan = scan;
    return entry?.column;
  }

  offer(key: string, column: Column, scan?: number): void {
    const size = columnBytes(column) + OVERHEAD_BYTES;
    const isFull = this.#entries.calculatedSize + size > this.#entries.maxSize;
    const [oldest] = isFull && scan !== undefined ? this.#entries.rvalues() : [];
    const ttl = scan !== undefined && slotCount(column) < SMALL_SLOTS ? SMALL_KEPT_FOR : 0;
    if (!oldest || oldest.scan !== scan) this.#entries.set(key, { column, scan }, { size, ttl });
  }
}
