import { LRUCache } from 'lru-cache';
import {
  columnNames,
  type Filter,
  matchingRows,
  mayMatch,
  needsOf,
  type SegmentRef,
  scanSegment,
} from '../../../query/index.ts';
import { denseNumbers, gather, indexesWhere, type Table, TextWriter } from '../../../storage/columns/index.ts';
import {
  filterSource,
  IDENTITY_COLUMNS,
  IdentityReader,
  recordSource,
  type SourceFilter,
  SourcePrinter,
} from '../../../storage/records/index.ts';
import { SEQ_NO } from '../../../storage/schema/index.ts';
import { isDeleted, liveRows, type SegmentReader } from '../../../storage/segments/index.ts';
import { printJson } from '../../../values/json.ts';
import type { PackedDocuments } from './slice-reader.ts';

export interface MatchRequest {
  /** A cache key, equal only for the same filters on the same snapshots. */
  key: string;
  /** The filter of each dataset. */
  filters: Map<string, Filter>;
  homes: Required<SegmentRef>[];
}

export interface ReadMatchesRequest extends MatchRequest {
  /** How many matches of the first segment have been read before. */
  skip: number;
  size: number;
  /** The parts of each source to read: all if undefined, none if null. */
  fields: SourceFilter | null | undefined;
  /** The buffer of an earlier batch's sources, to be used again. */
  room: Uint8Array<ArrayBuffer>;
}

export interface Matches {
  documents: PackedDocuments;
  next: { home: number; skip: number };
}

/** A batch of large records ends early, so that it fits in memory a few times over. */
const MAX_BATCH_BYTES = 32_000_000;

/** A segment is filtered once, not once for each batch that is read from it. */
const matchCache = new LRUCache<string, Uint32Array>({
  maxSize: 32_000_000,
  sizeCalculation: (rows) => rows.byteLength + 256,
});

export async function countMatches(request: MatchRequest, reader: SegmentReader): Promise<number> {
  let count = 0;
  for (const home of request.homes) {
    const takesAll = request.filters.get(home.dataset)?.kind === 'all';
    count += takesAll ? liveRows(home.segment) : (await matchesIn(request, home, reader)).length;
  }
  return count;
}

/** Reads the next batch of matching records, in the order of the segments. */
export async function readMatches(request: ReadMatchesRequest, reader: SegmentReader): Promise<Matches> {
  const { homes, fields } = request;
  const packer = new DocumentPacker(request);
  let next = { home: homes.length, skip: 0 };
  for (const [place, home] of homes.entries()) {
    const skip = place === 0 ? request.skip : 0;
    const rows = (await matchesIn(request, home, reader)).subarray(skip);
    if (rows.length === 0) continue;
    const names = fields === null ? IDENTITY_COLUMNS : undefined;
    const choice = { names, rows: rows.subarray(0, request.size), withDeleted: true };
    let taken = 0;
    for await (const table of reader.readInParts(home.segment, choice)) {
      taken += packer.take(home.dataset, table);
      if (packer.isFull) break;
    }
    if (!packer.isFull) continue;
    next = { home: place, skip: skip + taken };
    break;
  }
  return { documents: packer.finish(), next };
}

/** The live rows that match. Row numbers count deleted rows too, so that the columns need not be copied. */
async function matchesIn({ key, filters }: MatchRequest, home: Required<SegmentRef>, reader: SegmentReader) {
  const { dataset, segment } = home;
  const known = matchCache.get(`${key} ${segment.file}`);
  if (known) return known;
  const filter = filters.get(dataset) as Filter;
  if (!(await mayMatch(reader, segment, filter))) return new Uint32Array(0);
  const names = new Set([...columnNames(needsOf(filter, [])), SEQ_NO.name]);
  const table = await scanSegment(reader, { ...home, segment: { ...segment, deleted: undefined } }, names);
  const seqNos = denseNumbers(table, SEQ_NO);
  const matching = matchingRows(table, filter);
  const isLive = (at: number) => !isDeleted(segment, seqNos[matching[at]]);
  const rows = segment.deleted ? gather(matching, indexesWhere(matching.length, isLive)) : matching;
  matchCache.set(`${key} ${segment.file}`, rows);
  return rows;
}

class DocumentPacker {
  readonly #size: number;
  readonly #fields: ReadMatchesRequest['fields'];
  readonly #lines: TextWriter;
  readonly #documents: Omit<PackedDocuments, 'lines'> = {
    indices: [],
    ids: [],
    routings: [],
    versions: [],
    seqNos: [],
    times: [],
    ends: [],
  };

  constructor({ size, fields, room }: ReadMatchesRequest) {
    this.#size = size;
    this.#fields = fields;
    this.#lines = new TextWriter(room.buffer);
  }

  get isFull(): boolean {
    return this.#documents.ids.length >= this.#size || this.#lines.length >= MAX_BATCH_BYTES;
  }

  /** Adds rows until the batch is full, and returns how many it added. */
  take(index: string, table: Table): number {
    const [documents, fields] = [this.#documents, this.#fields];
    const identities = new IdentityReader(table);
    const printer = fields === undefined ? new SourcePrinter(table) : undefined;
    let row = 0;
    for (; row < table.rows && !this.isFull; row++) {
      documents.ids.push(identities.id(row));
      documents.routings.push(identities.routing(row));
      documents.versions.push(identities.version(row));
      documents.seqNos.push(identities.seqNo(row));
      documents.times.push(identities.time(row));
      if (fields) this.#lines.text(printJson(filterSource(recordSource(table, row), fields)));
      else printer?.print(row, this.#lines);
      documents.ends.push(this.#lines.length);
    }
    documents.indices.push([index, row]);
    return row;
  }

  finish(): PackedDocuments {
    return { ...this.#documents, lines: this.#lines.finish() };
  }
}
