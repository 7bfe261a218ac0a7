import { crc32 } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import { allocateCodes, type Codes, gather, indexesOf, indexesWhere, sequence } from '../columns/arrays.ts';
import { type ByteStrings, type Column, numberColumn } from '../columns/column.ts';
import { deriveColumn } from '../columns/derive.ts';
import { denseNumbers, findColumn, type Table, withColumns } from '../columns/table.ts';
import { sliceRows, takeRows } from '../columns/take.ts';
import { isDerivedName, sourcesOf } from '../schema/derived-fields.ts';
import { SEQ_NO } from '../schema/system-fields.ts';
import { damagedFile, missingFile } from '../stores/errors.ts';
import type { Store } from '../stores/store.ts';
import { expandBuffer, expandedLength, expandRanges } from './buffer-codec.ts';
import { ColumnCache } from './column-cache.ts';
import { decodeColumn } from './column-codec.ts';
import { decodedBytesOf, MAX_DECODED_BYTES, MAX_JOB_BYTES, rowRangesWithin, textBufferOf } from './decoded-size.ts';
import { type ByteRange, buffersOf, type ColumnDirectory, mapBuffers, type StoredColumn } from './directory.ts';
import { IdFilter, IdFilterCache } from './id-filter.ts';
import { isDeleted, type Segment } from './segment.ts';

/** Up to this size one read of the whole file is cheaper than one for each buffer. */
const SMALL_FILE_BYTES = 256 * 1024;
const CACHED_DIRECTORIES = 1024;

interface ReadPartsOptions {
  /** All columns by default. */
  names?: ReadonlySet<string>;
  /** All rows by default. */
  rows?: Uint32Array;
  /** Whether deleted rows are read, and counted in `rows`. */
  withDeleted?: boolean;
}

interface ReadOptions {
  scan?: number;
  defersText?: boolean;
}

/** Reads single columns of segments, and verifies the checksum of every byte that it reads. */
export class SegmentReader {
  readonly store: Store;
  readonly #directories = new LRUCache<string, ColumnDirectory>({ max: CACHED_DIRECTORIES });
  readonly #idFilters = new IdFilterCache();
  readonly #columns: ColumnCache | null;

  constructor(store: Store, cacheBytes = 0, maxIdFilterBytes = Infinity) {
    this.store = store;
    this.#columns = cacheBytes > 0 ? new ColumnCache(cacheBytes) : null;
    this.#idFilters.ceiling = maxIdFilterBytes;
  }

  get cachedBytes(): number {
    return (this.#columns?.bytes ?? 0) + this.#idFilters.bytes;
  }

  shrinkTo(bytes: number): void {
    this.#idFilters.dropIdle();
    this.#columns?.shrinkTo(bytes - this.#idFilters.bytes);
  }

  /** Reads the live rows, in the named columns or in all. `scan` identifies the caller's scan to the column cache. */
  async read(segment: Segment, names?: ReadonlySet<string>, scan?: number): Promise<Table> {
    return withoutDeleted(segment, await this.#readTable(segment, namesToRead(segment, names), { scan }));
  }

  readWithDeleted(segment: Segment, names?: ReadonlySet<string>, scan?: number): Promise<Table> {
    return this.#readTable(segment, names, { scan });
  }

  /** The chosen rows, in order: as one table, or from a segment that is too large to decode whole, as several. */
  async *readInParts(segment: Segment, { names, rows, withDeleted }: ReadPartsOptions = {}): AsyncGenerator<Table> {
    const defersText = (segment.decodedBytes ?? (await this.measure(segment))) > MAX_DECODED_BYTES;
    const all = await this.#readTable(segment, namesToRead(segment, names), { defersText });
    const numbered = withDeleted ? all : withoutDeleted(segment, all);
    const chosen = rows ? takeRows(numbered, rows) : numbered;
    yield* defersText ? expandInParts(chosen) : [chosen];
  }

  /** An upper bound on the segment's decoded size, found without decoding it. */
  async measure(segment: Segment): Promise<number> {
    const file = new SegmentFile(this.store, segment, segment.bytes <= SMALL_FILE_BYTES);
    let bytes = 0;
    for (const stored of await this.#directoryIn(file, segment)) {
      const text = textBufferOf(stored);
      bytes += decodedBytesOf(stored, text ? expandedLength(await file.read(text)) : 0);
    }
    return bytes;
  }

  async #readTable(segment: Segment, names: ReadonlySet<string> | undefined, options: ReadOptions): Promise<Table> {
    const { scan } = options;
    const file = new SegmentFile(this.store, segment, !names || segment.bytes <= SMALL_FILE_BYTES);
    const directory = await this.#directoryIn(file, segment);
    const wanted = directory.filter(({ name }) => names?.has(name) ?? true);
    const columns = await Promise.all(wanted.map((stored) => this.#readColumn(file, segment, stored, options)));
    for (const name of names ?? []) {
      if (isDerivedName(name)) columns.push(...(await this.#derive(segment, name, scan)));
    }
    const table = { rows: segment.rows, columns };
    const { firstSeqNo } = segment;
    if (firstSeqNo === undefined || (names && !names.has(SEQ_NO.name))) return table;
    const key = `${segment.file} ${SEQ_NO.name}`;
    const column = this.#columns?.get(key, scan) ?? seqNoColumn(firstSeqNo, table);
    this.#columns?.offer(key, column, scan);
    return withColumns(table, column);
  }

  /** A derived column is cached like a stored one, so a search that scans several times derives it once. */
  async #derive(segment: Segment, name: string, scan: number | undefined): Promise<Column[]> {
    const key = `${segment.file} ${name}`;
    const cached = this.#columns?.get(key, scan);
    if (cached) return [cached];
    const column = deriveColumn(await this.#readTable(segment, new Set(sourcesOf(name)), { scan }), name);
    if (column) this.#columns?.offer(key, column, scan);
    return column ? [column] : [];
  }

  directory(segment: Segment): Promise<ColumnDirectory> {
    return this.#directoryIn(new SegmentFile(this.store, segment, false), segment);
  }

  async idFilter(segment: Segment): Promise<IdFilter | undefined> {
    if (!segment.ids) return undefined;
    let filter = this.#idFilters.get(segment.file);
    if (!filter) {
      const bytes = await new SegmentFile(this.store, segment, false).read(segment.ids);
      filter = new IdFilter(JSON.parse(Buffer.from(bytes).toString()), segment.hasGivenIds ?? false);
      this.#idFilters.add(segment.file, filter);
    }
    return filter;
  }

  /** Checks every byte of the file against the log. */
  async verify(segment: Segment): Promise<void> {
    const whole = await this.store.get(segment.file);
    if (whole && whole.length !== segment.bytes) {
      throw damagedFile(this.store.locate(segment.file), `it has ${whole.length} bytes, not ${segment.bytes}`);
    }
    check(this.store, segment, whole, segment.checksum);
  }

  async #directoryIn(file: SegmentFile, segment: Segment): Promise<ColumnDirectory> {
    let directory = this.#directories.get(segment.file);
    if (!directory) {
      directory = JSON.parse(Buffer.from(await file.read(segment.directory)).toString()) as ColumnDirectory;
      this.#directories.set(segment.file, directory);
    }
    return directory;
  }

  async #readColumn(
    file: SegmentFile,
    segment: Segment,
    stored: StoredColumn<ByteRange>,
    { scan, defersText }: ReadOptions,
  ): Promise<Column> {
    const key = `${segment.file} ${stored.type} ${stored.name}`;
    const cached = this.#columns?.get(key, scan);
    if (cached) return cached;
    const buffers = new Map<ByteRange, Uint8Array>();
    for (const range of buffersOf(stored)) buffers.set(range, await file.read(range));
    const compressed = mapBuffers(stored, (range) => buffers.get(range) as Uint8Array);
    if (defersText && textBufferOf(stored)) return decodeDeferringText(compressed, segment.rows);
    const column = decodeColumn(mapBuffers(compressed, expandBuffer), segment.rows);
    this.#columns?.offer(key, column, scan);
    return column;
  }
}

function namesToRead({ deleted }: Segment, names?: ReadonlySet<string>): ReadonlySet<string> | undefined {
  return names && deleted ? new Set([...names, SEQ_NO.name]) : names;
}

function withoutDeleted(segment: Segment, table: Table): Table {
  if (!segment.deleted) return table;
  const seqNos = denseNumbers(table, SEQ_NO);
  const live = indexesWhere(table.rows, (row) => !isDeleted(segment, seqNos[row]));
  return takeRows(table, live);
}

function seqNoColumn(firstSeqNo: number, table: Table): Column {
  const seqNos = new Float64Array(findColumn(table, SEQ_NO) ? denseNumbers(table, SEQ_NO) : sequence(table.rows));
  for (let row = 0; row < seqNos.length; row++) seqNos[row] += firstSeqNo;
  return numberColumn(SEQ_NO, seqNos);
}

/** Serves ranges of one file, from a single read of all of it if that is cheaper. */
class SegmentFile {
  readonly #store: Store;
  readonly #segment: Segment;
  readonly #readsWhole: boolean;
  #whole: Promise<Uint8Array | null> | undefined;

  constructor(store: Store, segment: Segment, readsWhole: boolean) {
    this.#store = store;
    this.#segment = segment;
    this.#readsWhole = readsWhole;
  }

  async read([offset, length, checksum]: ByteRange): Promise<Uint8Array> {
    if (length === 0) return new Uint8Array(0);
    const { file } = this.#segment;
    if (this.#readsWhole) this.#whole ??= this.#store.get(file);
    const bytes = this.#whole
      ? (await this.#whole)?.subarray(offset, offset + length)
      : await this.#store.get(file, { offset, length });
    return check(this.#store, this.#segment, bytes, checksum);
  }
}

function check(store: Store, { file }: Segment, bytes: Uint8Array | null | undefined, checksum: number): Uint8Array {
  if (!bytes) throw missingFile(store.locate(file));
  if (crc32(bytes) !== checksum) throw damagedFile(store.locate(file), 'its checksum does not match');
  return bytes;
}

/** A column whose strings are still compressed. It has their offsets, so it can be cut and measured like any other. */
interface DeferredColumn extends Column {
  readonly compressedText?: Uint8Array;
}

/**
 * Format 1 put no bound on a segment's decoded size, and one may hold a gigabyte of text. This decodes all of a column
 * but its text, which `expandInParts` then takes out for some rows at a time.
 */
function decodeDeferringText(stored: StoredColumn<Uint8Array>, rows: number): DeferredColumn {
  const compressedText = textBufferOf(stored);
  const expanded = mapBuffers(stored, (buffer) =>
    buffer === compressedText ? new Uint8Array(0) : expandBuffer(buffer),
  );
  return { ...decodeColumn(expanded, rows), compressedText };
}

/** Yields the table in parts. Each costs a pass over the text, so they are as large as a job may hold. */
function* expandInParts(table: Table): Generator<Table> {
  for (const [from, to] of rowRangesWithin(table, MAX_JOB_BYTES)) {
    yield { rows: to - from, columns: sliceRows(table, from, to).columns.map(expandUsedText) };
  }
}

function expandUsedText({ compressedText, ...column }: DeferredColumn): Column {
  if (!compressedText) return column;
  const [all, codes] = [column.values as ByteStrings, column.codes as Codes];
  const isUsed = new Uint8Array(all.length);
  for (let slot = 0; slot < codes.length; slot++) isUsed[codes[slot]] = 1;
  const used = indexesOf(isUsed, 1);
  const [starts, ends] = [gather(all.offsets, used), gather(all.offsets.subarray(1), used)];
  const offsets = new Uint32Array(used.length + 1);
  const translation = allocateCodes(used.length - 1, all.length);
  for (let code = 0; code < used.length; code++) {
    offsets[code + 1] = offsets[code] + ends[code] - starts[code];
    translation[used[code]] = code;
  }
  const values = { length: used.length, offsets, bytes: expandRanges(compressedText, starts, ends) };
  return { ...column, values, codes: gather(translation, codes) };
}
