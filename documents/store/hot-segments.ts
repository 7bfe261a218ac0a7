import { LRUCache } from 'lru-cache';
import { columnBytes } from '../../storage/columns/column.ts';
import type { Table } from '../../storage/columns/table.ts';
import { parseOrigin } from '../../storage/records/record.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { SEQ_NO } from '../../storage/system-fields.ts';
import { type FindReader, type FindTask, findRecords, type StoredRecord } from './find-task.ts';

/** A segment that gets have needed this often is worth decoding a second time. */
const GETS_UNTIL_HOT = 32;
const COUNTED_SEGMENTS = 4096;
/** More ids would hold up other requests. */
const MAX_IDS = 16;
/** A larger dataset would keep pushing its own segments out. */
const MAX_ROWS = 4_000_000;
const COLD = new Error('the segment is not in memory');

/**
 * Answers gets on the calling thread from the segments that are asked for often. Passing a get to a worker takes
 * longer than the get itself, and puts it behind any write. Files never change, and the task says which are current.
 */
export class HotSegments {
  readonly #reader: SegmentReader;
  readonly #tables: LRUCache<string, Table>;
  readonly #misses = new LRUCache<string, number>({ max: COUNTED_SEGMENTS });
  readonly #inMemory: FindReader = {
    idFilter: (segment) => this.#reader.idFilter(segment),
    readWithDeleted: async (segment) => this.#tableOf(segment),
  };

  constructor(reader: SegmentReader, cacheBytes: number) {
    this.#reader = reader;
    this.#tables = new LRUCache({
      maxSize: cacheBytes,
      sizeCalculation: ({ columns }) => columns.reduce((bytes, column) => bytes + columnBytes(column), 512),
      dispose: (_table, file) => this.#misses.delete(file),
    });
  }

  /** Null if the task is one for a worker. */
  async find(task: FindTask): Promise<StoredRecord[] | null> {
    const { ids, segments } = task;
    // An id that Weir derived from a record's origin is found by a scan.
    if (ids.length > MAX_IDS || ids.some((id) => parseOrigin(id))) return null;
    if (segments.reduce((total, { rows }) => total + rows, 0) > MAX_ROWS) return null;
    try {
      return await findRecords(task, this.#inMemory);
    } catch (error) {
      if (error === COLD) return null;
      throw error;
    }
  }

  #tableOf(segment: Segment): Table {
    const table = this.#tables.get(segment.file);
    if (table) return table;
    const misses = (this.#misses.get(segment.file) ?? 0) + 1;
    this.#misses.set(segment.file, misses);
    // The worker reads the same file, and reports what is wrong with it.
    if (misses === GETS_UNTIL_HOT) this.#load(segment).catch(() => this.#misses.delete(segment.file));
    throw COLD;
  }

  /** Columns that are named are read one by one, so other requests get their turn in between. */
  async #load(segment: Segment): Promise<void> {
    const names = (await this.#reader.directory(segment)).map(({ name }) => name);
    this.#tables.set(segment.file, await this.#reader.readWithDeleted(segment, new Set([...names, SEQ_NO.name])));
  }
}
