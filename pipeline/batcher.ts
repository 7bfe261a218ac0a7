import type { BatchSettings } from '../config/index.ts';
import type { Lease, MemoryBudget } from '../storage/memory/index.ts';
import { type RetryPolicy, withRetries } from '../values/backoff.ts';

export interface BatchLimits extends BatchSettings {
  /** The budget shared with other sources. While it runs low, batches are smaller than the settings allow. */
  memory?: MemoryBudget;
}

/** Runs a step, and again with backoff for as long as it fails in a transient way. */
export type Retry = <Result>(step: () => Promise<Result>) => Promise<Result>;

/**
 * Batches are prepared side by side and committed one at a time, in order. A failed commit is retried. Preparing may
 * use up its items, so it is not retried whole: it wraps the steps that are safe to repeat in `retry`.
 */
interface BatchWork<Item, Prepared> {
  prepare(items: Item[], retry: Retry): Promise<Prepared>;
  commit(prepared: Prepared, items: Item[]): Promise<void>;
  isTransient(error: unknown): boolean;
}

interface BatchListeners<Item, Prepared> {
  before?(items: Item[]): void;
  after?(items: Item[], prepared: Prepared): void;
  retrying?(error: unknown, delay: number): void;
  failed?(items: Item[], error: unknown): void;
}

interface Sized {
  records: number;
  size: number;
}

/** Gathers items into batches by count, size or time. When the work falls behind, `add` makes the source wait. */
export class Batcher<Item extends Sized, Prepared> {
  readonly #limits: BatchLimits;
  readonly #backoff: RetryPolicy;
  readonly #work: BatchWork<Item, Prepared>;
  readonly #listeners: BatchListeners<Item, Prepared>;
  readonly #aborted = new AbortController();
  readonly #waiting: Item[] = [];
  readonly #waitingTotal: Sized = { records: 0, size: 0 };
  /** How many of the waiting items go as soon as there is a free slot, whether or not they fill a batch. */
  #due = 0;
  #timer: NodeJS.Timeout | undefined;
  readonly #running = new Set<Promise<void>>();
  #lastBatch: Promise<void> = Promise.resolve();
  /** The memory of the items that wait and of those that are under way. */
  readonly #lease: Lease | undefined;

  constructor(
    limits: BatchLimits,
    backoff: RetryPolicy,
    work: BatchWork<Item, Prepared>,
    listeners: BatchListeners<Item, Prepared> = {},
  ) {
    this.#limits = limits;
    this.#backoff = backoff;
    this.#work = work;
    this.#listeners = listeners;
    this.#lease = limits.memory?.lease('batch');
  }

  /** Takes the item at once, and resolves when there is room for another. Never rejects. */
  async add(item: Item): Promise<void> {
    if (this.#aborted.signal.aborted) return;
    this.#waiting.push(item);
    this.#countWaiting(item, 1);
    this.#lease?.set(this.#lease.bytes + item.size);
    if (this.#limits.maxWait === 0) this.#due = this.#waiting.length;
    else this.#timer ??= setTimeout(() => this.#dispatchAllWaiting(), this.#limits.maxWait);
    this.#dispatch();
    while (this.#fillsBatch(this.#waitingTotal)) await Promise.race(this.#running);
    while (this.#holdsTooMuch()) {
      if (this.#running.size === 0) this.#dispatchAllWaiting();
      await Promise.race(this.#running);
    }
  }

  /** Resolves once everything added so far has been committed or has failed. */
  async flush(): Promise<void> {
    const last = this.#waiting.at(-1);
    this.#dispatchAllWaiting();
    while (last && this.#waiting.includes(last)) await Promise.race(this.#running);
    await this.#lastBatch;
  }

  /** Drops what is not being committed, unreported, and takes nothing more. Resolves when no commit is in flight. */
  async abort(): Promise<void> {
    this.#aborted.abort();
    this.#releaseMemory(this.#take(this.#waiting.length));
    await this.#lastBatch;
  }

  #dispatchAllWaiting(): void {
    this.#stopTimer();
    this.#due = this.#waiting.length;
    this.#dispatch();
  }

  #dispatch(): void {
    while (this.#running.size < this.#limits.concurrency && (this.#due > 0 || this.#fillsBatch(this.#waitingTotal))) {
      const items = this.#take(this.#nextBatchLength());
      const batch = this.#run(items, this.#lastBatch).then(() => {
        this.#releaseMemory(items);
        this.#running.delete(batch);
        this.#dispatch();
      });
      this.#running.add(batch);
      this.#lastBatch = batch;
    }
  }

  #nextBatchLength(): number {
    const total = { records: 0, size: 0 };
    let length = 0;
    for (const { records, size } of this.#waiting) {
      total.records += records;
      total.size += size;
      if (length > 0 && (total.records > this.#limits.maxRecords || total.size > this.#limits.maxBytes)) break;
      length++;
    }
    return length;
  }

  #take(length: number): Item[] {
    const items = this.#waiting.splice(0, length);
    for (const item of items) this.#countWaiting(item, -1);
    this.#due = Math.max(0, this.#due - length);
    if (this.#waiting.length === 0) this.#stopTimer();
    return items;
  }

  async #run(items: Item[], previous: Promise<void>): Promise<void> {
    let prepared: Prepared;
    try {
      prepared = await this.#prepare(items).finally(() => previous);
      await this.#retry(() => this.#work.commit(prepared, items));
    } catch (error) {
      if (!this.#aborted.signal.aborted) this.#listeners.failed?.(items, error);
      return;
    }
    this.#listeners.after?.(items, prepared);
  }

  async #prepare(items: Item[]): Promise<Prepared> {
    this.#listeners.before?.(items);
    return this.#work.prepare(items, (step) => this.#retry(step));
  }

  #retry<Result>(step: () => Promise<Result>): Promise<Result> {
    const { signal } = this.#aborted;
    const { isTransient } = this.#work;
    return withRetries(step, this.#backoff, { signal, isTransient, onRetry: this.#listeners.retrying });
  }

  #fillsBatch({ records, size }: Sized): boolean {
    return records >= this.#limits.maxRecords || size >= this.#limits.maxBytes;
  }

  /** A source may always hold a little, so that one whose store is stuck cannot stop the others. */
  #holdsTooMuch(): boolean {
    const { memory } = this.#limits;
    if (!memory || Number(this.#lease?.bytes) <= memory.smallBytes) return false;
    return memory.usage('batch').bytes > memory.shareOf('batch');
  }

  #releaseMemory(items: Item[]): void {
    this.#lease?.set(items.reduce((bytes, { size }) => bytes - size, this.#lease.bytes));
  }

  #countWaiting({ records, size }: Sized, sign: 1 | -1): void {
    this.#waitingTotal.records += sign * records;
    this.#waitingTotal.size += sign * size;
  }

  #stopTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
