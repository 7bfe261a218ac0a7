import { LRUCache } from 'lru-cache';
import { SECOND } from '../../values/time.ts';
import { type Column, columnBytes, slotCount } from '../columns/column.ts';

const OVERHEAD_BYTES = 512;
/** Small columns expire, because their segments are soon compacted away and would only clutter the cache. */
const SMALL_SLOTS = 100_000;
const SMALL_TTL = 30 * SECOND;

/**
 * An LRU cache of decoded columns. A scan, identified by a number, never evicts what it has used itself: otherwise a
 * scan larger than the cache would get no hits when it is repeated.
 */
export class ColumnCache {
  readonly #entries: LRUCache<string, { column: Column; scan: number | undefined }>;

  constructor(bytes: number) {
    this.#entries = new LRUCache({ maxSize: bytes, ttl: SMALL_TTL, ttlAutopurge: true });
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
    const ttl = scan !== undefined && slotCount(column) < SMALL_SLOTS ? SMALL_TTL : 0;
    if (!oldest || oldest.scan !== scan) this.#entries.set(key, { column, scan }, { size, ttl });
  }
}
