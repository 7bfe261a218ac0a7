import { MINUTE } from '../../values/time.ts';
import type { IdFilter } from '../records/id-summary.ts';

/** Enough for 32 million ids that clients chose. */
const BUDGET_BYTES = 128_000_000;
const IN_USE_FOR = MINUTE;

/**
 * Id filters by file. Beyond the budget the idle ones go, but not those in use: a look-up asks all of a dataset's, and
 * each would have to read them all again. Beyond the ceiling no more are kept, so it reads only the rest again.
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
    const horizon = this.#now() - IN_USE_FOR;
    for (const [file, { filter, usedAt }] of this.#entries) {
      if (usedAt > horizon) continue;
      this.#entries.delete(file);
      this.#bytes -= filter.bytes;
    }
  }
}
