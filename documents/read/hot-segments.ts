import { LRUCache } from 'lru-cache';
import {
  type Column,
  columnBytes,
  findColumn,
  isByteStrings,
  isNumbers,
  type Table,
  TextWriter,
} from '../../storage/columns/index.ts';
import { IdentityReader, parseOrigin, type RecordVersion, SourcePrinter } from '../../storage/records/index.ts';
import { ID, SEQ_NO } from '../../storage/schema/index.ts';
import {
  bytesOf,
  hashId,
  type IdFilter,
  isDeleted,
  MAX_DECODED_BYTES,
  type Segment,
  type SegmentReader,
} from '../../storage/segments/index.ts';
import { type JsonObject, parseJson } from '../../values/json.ts';
import type { FindRequest, StoredRecord } from './find-records.ts';
import { IdIndex } from './id-index.ts';

const COUNTED_SEGMENTS = 4096;
/** A lookup of more ids goes to a worker, since it would block other requests. */
const MAX_IDS = 16;
/** A dataset with more rows is not cached, since its segments would keep evicting each other. */
const MAX_ROWS = 4_000_000;

interface SegmentWithFilter {
  segment: Segment;
  filter: IdFilter;
}

/**
 * A cache that answers gets on the calling thread from frequently read segments. Passing a get to a worker takes longer
 * than the get itself, and queues it behind any write. Segment files never change and each request lists the current
 * ones, so nothing needs invalidating.
 */
export class HotSegments {
  readonly #reader: SegmentReader;
  readonly #hot: LRUCache<string, HotSegment>;
  readonly #misses = new LRUCache<string, number>({ max: COUNTED_SEGMENTS });
  /** For each snapshot's segment list: the segments with client-given ids, or null if it has too many rows. */
  readonly #idFilters = new WeakMap<FindRequest['segments'], SegmentWithFilter[] | null>();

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

  /** Returns null if the cache cannot answer, and the request must go to a worker. */
  async find({ ids, segments, withSource }: FindRequest): Promise<StoredRecord[] | null> {
    // An id that Weir derived from a record's origin is found by a scan.
    if (ids.length > MAX_IDS || ids.some(parseOrigin)) return null;
    if (!this.#idFilters.has(segments)) this.#idFilters.set(segments, await this.#loadIdFilters(segments));
    const filtered = this.#idFilters.get(segments);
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

  /** Lists the newest segment first, because older ones may still hold an id's deleted rows. */
  async #loadIdFilters(segments: FindRequest['segments']): Promise<SegmentWithFilter[] | null> {
    if (segments.reduce((total, { rows }) => total + rows, 0) > MAX_ROWS) return null;
    const filtered: SegmentWithFilter[] = [];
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

  /** Names every column, because named columns are read one by one and other requests can run in between. */
  async #load(segment: Segment): Promise<void> {
    if ((segment.decodedBytes ?? (await this.#reader.measure(segment))) > MAX_DECODED_BYTES) return;
    const names = (await this.#reader.directory(segment)).map(({ name }) => name);
    const table = await this.#reader.readWithDeleted(segment, new Set([...names, SEQ_NO.name]));
    this.#hot.set(segment.file, new HotSegment(table));
  }
}

/** How many misses justify decoding a segment on this thread too. A small segment costs little. */
function getsUntilHot({ rows }: Segment): number {
  return Math.min(2 + Math.floor(rows / 5000), 32);
}

const scratch = TextWriter.withCapacity(4096);

/** A decoded segment, prepared so that a get looks up no column and builds no object for its source. */
class HotSegment {
  readonly bytes: number;
  readonly #ids: IdIndex;
  readonly #identities: IdentityReader;
  readonly #printer: SourcePrinter;
  readonly #prefetch: (row: number) => void;

  constructor(table: Table) {
    this.bytes = table.columns.reduce((bytes, column) => bytes + columnBytes(column), 512);
    this.#ids = IdIndex.of(findColumn(table, ID) as Column);
    this.#identities = new IdentityReader(table);
    this.#printer = new SourcePrinter(table);
    this.#prefetch = prefetcherOf(table);
  }

  /** `segment` supplies the current delete marks. */
  find(id: string, segment: Segment, withSource: boolean): StoredRecord | undefined {
    const rows = this.#ids.rowsOf(id);
    rows.forEach(this.#prefetch);
    const row = rows.find((each) => !isDeleted(segment, this.#identities.seqNo(each)));
    if (row === undefined) return undefined;
    const record = new PrintedRecord(id, segment.file, this.#identities, row);
    if (withSource) {
      scratch.length = 0;
      this.#printer.print(row, scratch);
      record.sourceText = scratch.toString();
    }
    return record;
  }
}

class PrintedRecord implements StoredRecord {
  readonly id: string;
  readonly file: string;
  readonly seqNo: number;
  readonly time: number;
  readonly version: RecordVersion;
  readonly routing: string | null;
  sourceText: string | undefined;
  #source: JsonObject | undefined;

  constructor(id: string, file: string, identities: IdentityReader, row: number) {
    this.id = id;
    this.file = file;
    this.seqNo = identities.seqNo(row);
    this.time = identities.time(row);
    this.version = identities.version(row);
    this.routing = identities.routing(row);
  }

  get source(): JsonObject | null {
    if (this.sourceText === undefined) return null;
    this.#source ??= parseJson(this.sourceText) as JsonObject;
    return this.#source;
  }
}

/**
 * Returns a function that pulls a row into the CPU cache. Printing a cold row stalls on memory at one column after
 * another, whereas in these short loops the stalls overlap. The function's result means nothing; it only keeps the
 * compiler from removing the reads.
 */
function prefetcherOf({ columns }: Table): (row: number) => number {
  const dense = columns.filter(({ rowOfSlot }) => !rowOfSlot);
  const arrays = dense.flatMap(({ codes, values }) => (codes ? [codes] : isNumbers(values) ? [values] : []));
  const bytes = arrays.map(bytesOf);
  const widths = arrays.map(({ BYTES_PER_ELEMENT }) => BYTES_PER_ELEMENT);
  const texts = dense.flatMap(({ codes, values }) => (codes && isByteStrings(values) ? { codes, ...values } : []));
  return (row) => {
    let sum = 0;
    for (let at = 0; at < bytes.length; at++) sum ^= bytes[at][row * widths[at]];
    for (const text of texts) sum ^= text.bytes[text.offsets[text.codes[row]]];
    return sum;
  };
}
