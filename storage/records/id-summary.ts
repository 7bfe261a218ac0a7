import { crc32 } from 'node:zlib';
import { withRoom } from '../columns/arrays.ts';
import { type ByteStrings, plainNumbers, scalarAt } from '../columns/column.ts';
import { findColumn, type Table } from '../columns/table.ts';
import { ID, LINE, OFFSET, STREAM } from '../system-fields.ts';
import type { Origin } from './record.ts';

/** Says which ids a segment may hold, so that a look-up opens few segments besides the right one. */
export interface IdSummary {
  /** For each stream, its least and greatest offset, and its least and greatest line. */
  origins: [stream: string, number, number, number, number][];
  /** A Bloom filter of the ids that were given, in base64. */
  filter: string;
}

/** About one wrong "maybe" in 10,000, because a bulk request asks each segment for thousands of ids. */
const BITS_PER_ID = 20;
const PROBES = 8;
const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0xedb88320 : crc >>> 1;
  return crc;
});

export function summariseIds(table: Table): IdSummary | undefined {
  const ids = findColumn(table, ID);
  const origins = summariseOrigins(table);
  if (!ids?.codes) return origins.length === 0 ? undefined : { origins, filter: '' };
  const { bytes, offsets } = ids.values as ByteStrings;
  const filter = Buffer.alloc(Math.ceil((ids.codes.length * BITS_PER_ID) / 8));
  for (let slot = 0; slot < ids.codes.length; slot++) {
    const code = ids.codes[slot];
    const hash = hashIdAt(bytes, offsets[code], offsets[code + 1]);
    for (let probe = 0; probe < PROBES; probe++) {
      const bit = probeAt(hash, probe, filter);
      filter[bit >>> 3] |= 1 << (bit & 7);
    }
  }
  return { origins, filter: filter.toString('base64') };
}

function summariseOrigins(table: Table): IdSummary['origins'] {
  const [streams, ...places] = [STREAM, OFFSET, LINE].map((field) => findColumn(table, field));
  if (!streams?.codes) return [];
  const { codes, values } = streams;
  const [offsets, lines] = places.map((column) => {
    const numbers = (column ? plainNumbers(column) : []) as Float64Array;
    const least = new Float64Array(values.length).fill(Infinity);
    const greatest = new Float64Array(values.length);
    for (let slot = 0; slot < numbers.length; slot++) {
      if (numbers[slot] < least[codes[slot]]) least[codes[slot]] = numbers[slot];
      if (numbers[slot] > greatest[codes[slot]]) greatest[codes[slot]] = numbers[slot];
    }
    return { least, greatest };
  });
  return Array.from({ length: values.length }, (_, code): IdSummary['origins'][number] => [
    String(scalarAt('keyword', values, code)),
    offsets.least[code],
    offsets.greatest[code],
    lines.least[code],
    lines.greatest[code],
  ]).filter(([, least]) => least !== Infinity);
}

/**
 * The CRC-32 of its UTF-8, which is part of the storage format, unlike the hashes of in-memory dictionaries.
 * For so few bytes, a call to zlib costs several times more than the sum.
 */
export function hashId(id: string): number {
  let crc = -1;
  for (let at = 0; at < id.length; at++) {
    const unit = id.charCodeAt(at);
    if (unit > 0x7f) return crc32(id);
    crc = CRC_TABLE[(crc ^ unit) & 0xff] ^ (crc >>> 8);
  }
  return ~crc >>> 0;
}

function hashIdAt(bytes: Uint8Array, start: number, end: number): number {
  let crc = -1;
  for (let at = start; at < end; at++) crc = CRC_TABLE[(crc ^ bytes[at]) & 0xff] ^ (crc >>> 8);
  return ~crc >>> 0;
}

function probeAt(hash: number, probe: number, filter: Uint8Array): number {
  let mixed = Math.imul(hash + Math.imul(probe, 0x9e3779b9), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35);
  // With both sides unsigned, the remainder is taken of integers and not of doubles.
  return ((mixed ^ (mixed >>> 16)) >>> 0) % ((8 * filter.length) >>> 0);
}

let candidates = new Uint32Array(0);

export class IdFilter {
  readonly #origins: Map<string, IdSummary['origins'][number]>;
  readonly #filter: Uint8Array;

  constructor({ origins, filter }: IdSummary) {
    this.#origins = new Map(origins.map((origin) => [origin[0], origin]));
    this.#filter = Buffer.from(filter, 'base64');
  }

  get bytes(): number {
    return this.#filter.length + 100 * (this.#origins.size + 1);
  }

  /** Of the hashes of given ids, the places of those that the segment may hold. */
  mayHoldAmong(hashes: Uint32Array): number[] {
    const filter = this.#filter;
    if (filter.length === 0) return [];
    // Probing all of them once, without a branch, lets the processor wait for many cache misses at a time.
    candidates = withRoom(candidates, hashes.length);
    const left = candidates;
    let count = hashes.length;
    for (let at = 0; at < count; at++) left[at] = at;
    for (let probe = 0; probe < PROBES && count > 0; probe++) {
      let kept = 0;
      for (let at = 0; at < count; at++) {
        const bit = probeAt(hashes[left[at]], probe, filter);
        left[kept] = left[at];
        kept += (filter[bit >>> 3] >>> (bit & 7)) & 1;
      }
      count = kept;
    }
    return [...left.subarray(0, count)];
  }

  mayHoldOrigin({ stream, offset, line }: Origin): boolean {
    const range = this.#origins.get(stream);
    return range !== undefined && offset >= range[1] && offset <= range[2] && line >= range[3] && line <= range[4];
  }
}
