import { MINUTE } from '../../values/time.ts';
import { type ByteStrings, plainNumbers, scalarAt } from '../columns/column.ts';
import { packColumn } from '../columns/pack.ts';
import { findColumn, type Table } from '../columns/table.ts';
import type { RecordOrigin } from '../records/record.ts';
import { ID, LINE, OFFSET, STREAM } from '../schema/system-fields.ts';
import { buildBloom, hashIds, type IdBatch, type IdBloom, type IdHashes, mayContain } from './id-bloom.ts';

/** Says which ids a segment may hold, so that a look-up opens few segments besides the right one. */
interface IdSummary {
  /** For each stream, its least and greatest offset, and its least and greatest line. */
  origins: [stream: string, number, number, number, number][];
  /** A Bloom filter of the ids that clients chose, in base64. Without one, a segment with such ids may hold any. */
  bloom?: string;
}

const ALL_BITS = -1;

export function summariseIds(table: Table): IdSummary | undefined {
  const ids = findColumn(table, ID);
  const origins = summariseOrigins(table);
  if (!ids?.codes?.length) return origins.length === 0 ? undefined : { origins };
  // The dictionary may still have the ids of rows that were left out.
  const held = packColumn(ids, table.rows).values as ByteStrings;
  return { origins, bloom: Buffer.from(buildBloom(hashIds(held)).buffer).toString('base64') };
}

function summariseOrigins(table: Table): IdSummary['origins'] {
  const [streams, ...numberColumns] = [STREAM, OFFSET, LINE].map((field) => findColumn(table, field));
  if (!streams?.codes) return [];
  const { codes, values } = streams;
  const [offsets, lines] = numberColumns.map((column) => {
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

export class IdFilter {
  readonly #origins: Map<string, IdSummary['origins'][number]>;
  readonly #bloom: IdBloom;

  constructor({ origins, bloom }: IdSummary, hasGivenIds: boolean) {
    this.#origins = new Map(origins.map((origin) => [origin[0], origin]));
    this.#bloom = bloom
      ? new Int32Array(new Uint8Array(Buffer.from(bloom, 'base64')).buffer)
      : Int32Array.of(hasGivenIds ? ALL_BITS : 0);
  }

  get bytes(): number {
    return this.#bloom.byteLength + 100 * (this.#origins.size + 1);
  }

  mayContain(hashesOfOne: IdHashes): boolean {
    return mayContain(this.#bloom, hashesOfOne);
  }

  /** The indexes of the ids in the batch that the segment may hold. */
  candidatesAmong(ids: IdBatch): readonly number[] {
    return ids.candidatesIn(this.#bloom);
  }

  mayContainOrigin({ stream, offset, line }: RecordOrigin): boolean {
    const range = this.#origins.get(stream);
    return range !== undefined && offset >= range[1] && offset <= range[2] && line >= range[3] && line <= range[4];
  }
}

/** Enough for 32 million ids that clients chose. */
const BUDGET_BYTES = 128_000_000;
const IDLE_AFTER = MINUTE;

/**
 * Id filters by file. Over the budget, idle filters are evicted but not those in use: a look-up asks every filter of a
 * dataset, so LRU eviction would make it read them all again. Over the ceiling, new filters are not kept.
 */
export class IdFilterCache {
  ceiling = Infinity;
  readonly #budget: number;
  readonly #now: () => number;
  readonly #entries = new Map<string, { filter: IdFilter; usedAt: number }>();
  #bytes = 0;

  constructor(budget = BUDGET_BYTES, now = () => performance.now()) {
    this.#budget = budget;
    this.#now = now;
  }

  get bytes(): number {
    return this.#bytes;
  }

  get(file: string): IdFilter | undefined {
    const entry = this.#entries.get(file);
    if (entry) entry.usedAt = this.#now();
    return entry?.filter;
  }

  add(file: string, filter: IdFilter): void {
    if (this.#entries.has(file)) return;
    if (this.#bytes + filter.bytes > Math.min(this.#budget, this.ceiling)) this.dropIdle();
    if (this.#bytes + filter.bytes > this.ceiling) return;
    this.#entries.set(file, { filter, usedAt: this.#now() });
    this.#bytes += filter.bytes;
  }

  dropIdle(): void {
    const horizon = this.#now() - IDLE_AFTER;
    for (const [file, { filter, usedAt }] of this.#entries) {
      if (usedAt > horizon) continue;
      this.#entries.delete(file);
      this.#bytes -= filter.bytes;
    }
  }
}
