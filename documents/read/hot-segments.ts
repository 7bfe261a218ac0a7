import { LRUCache } from 'lru-cache';
import { parseOrigin } from '../../storage/records/record.ts';
import { SEQ_NO } from '../../storage/schema/system-fields.ts';
import { MAX_DECODED_BYTES } from '../../storage/segments/decoded-size.ts';
import { hashId } from '../../storage/segments/id-bloom.ts';
import type { IdFilter } from '../../storage/segments/id-filter.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import type { FindRequest, StoredRecord } from './find-records.ts';
import { HotSegment } from './hot-segment.ts';

const COUNTED_SEGMENTS = 4096;
/** More ids would hold up other requests. */
const MAX_IDS = 16;
/** A larger dataset would keep pushing its own segments out. */
const MAX_ROWS = 4_000_000;

interface Filtered {
  segment: Segment;
  filter: IdFilter;
}

/**
 * Answers gets on the calling thread from the segments that are asked for often. Passing a get to a worker takes
 * longer than the get itself, and puts it behind any write. Files never change, and the task says which are current.
 */
export class HotSegments {
  readonly #reader: SegmentReader;
  readonly #hot: LRUCache<string, HotSegment>;
  readonly #misses = new LRUCache<string, number>({ max: COUNTED_SEGMENTS });
  /** By a snapshot's segments: those that have given ids, or null if there are too many rows. */
  readonly #filtered = new WeakMap<FindRequest['segments'], Filtered[] | null>();

  constructor(reader: SegmentReader, cacheBytes: number) {
    this.#reader = reader;
    this.#hot = new LRUCache({
      maxSize: cacheBytes,
      sizeCalculation: ({ bytes }) => bytes,
      dispose: (_segment, file) => this.#misses.delete(file),
    });
  }

  get cachedBytes(): number {
    return this.#hot.calculatedSize + this.#reader.cachedBytes;
  }

  shrinkTo(bytes: number): void {
    this.#reader.shrinkTo(0);
    while (this.#hot.size > 0 && this.cachedBytes > bytes) this.#hot.pop();
  }

  /** Null if the task is one for a worker. */
  async find({ ids, segments, withSource }: FindRequest): Promise<StoredRecord[] | null> {
    // An id that Weir derived from a record's origin is found by a scan.
    if (ids.length > MAX_IDS || ids.some(parseOrigin)) return null;
    if (!this.#filtered.has(segments)) this.#filtered.set(segments, await this.#withFilters(segments));
    const filtered = this.#filtered.get(segments);
    if (!filtered) return null;
    const found: StoredRecord[] = [];
    for (const id of ids) {
      const hashes = hashId(id);
      for (const { segment, filter } of filtered) {
        if (!filter.mayContain(hashes)) continue;
        const hot = this.#hot.get(segment.file);
        if (!hot) return this.#countMiss(segment);
        const record = hot.find(id, segment, withSource);
        if (!record) continue;
        found.push(record);
        break;
      }
    }
    return found;
  }

  /** Newest first, because older ones may still have an id's deleted rows. */
  async #withFilters(segments: FindRequest['segments']): Promise<Filtered[] | null> {
    if (segments.reduce((total, { rows }) => total + rows, 0) > MAX_ROWS) return null;
    const filtered: Filtered[] = [];
    for (const segment of segments.toReversed()) {
      const filter = segment.hasGivenIds && (await this.#reader.idFilter(segment));
      if (filter) filtered.push({ segment, filter });
    }
    return filtered;
  }

  #countMiss(segment: Segment): null {
    const misses = (this.#misses.get(segment.file) ?? 0) + 1;
    this.#misses.set(segment.file, misses);
    // The worker reads the same file, and reports what is wrong with it.
    if (misses === getsUntilHot(segment)) this.#load(segment).catch(() => this.#misses.delete(segment.file));
    return null;
  }

  /** Columns that are named are read one by one, so other requests get their turn in between. */
  async #load(segment: Segment): Promise<void> {
    if ((segment.decodedBytes ?? (await this.#reader.measure(segment))) > MAX_DECODED_BYTES) return;
    const names = (await this.#reader.directory(segment)).map(({ name }) => name);
    const table = await this.#reader.readWithDeleted(segment, new Set([...names, SEQ_NO.name]));
    this.#hot.set(segment.file, new HotSegment(table));
  }
}

/** A segment that gets have needed this often is worth decoding a second time. A small one costs little. */
function getsUntilHot({ rows }: Segment): number {
  return Math.min(2 + Math.floor(rows / 5000), 32);
}
