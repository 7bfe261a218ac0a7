import { WeirError } from '../../values/errors.ts';
import { SECOND } from '../../values/time.ts';

/**
 * What memory is used for, and the most of the budget that each use may have. Each can always run one piece of work,
 * whatever the others hold, so searches cannot starve ingest or jobs, nor the reverse.
 */
const SHARES = { request: 0.3, reply: 0.15, batch: 0.25, ingest: 0.25, search: 0.4, job: 0.25 };

export type MemoryPool = keyof typeof SHARES;
export const MEMORY_POOLS = Object.keys(SHARES) as MemoryPool[];

/** A lease of up to this share is small. One that would have to wait may draw on a reserve instead. */
const SMALL_SHARE = 1 / 128;
const RESERVE_SHARE = 1 / 16;
/** It takes no more than this share of what is left there, so that there is always some for a smaller one. */
const RESERVE_STEP = 1 / 4;
/** Caches have what is not leased, within these shares. */
const CACHE_SHARES = { least: 0.05, most: 0.7 };
const DEFAULT_PATIENCE = 20 * SECOND;
/** Work without a limit asks for an infinite lease, which could not be subtracted again. */
const LARGEST_LEASE = 2 ** 40;
const LONGEST_TIMER = 2 ** 31 - 1;

/** Senders cannot be slowed down for ever, so they are asked to come back. */
function overloaded(): WeirError {
  const reason =
    'Too much is waiting for memory. This request had no effect; send it again shortly, or raise memory.limit.';
  return new WeirError('es_rejected_execution_exception', reason);
}

/** The memory that one piece of work holds. */
export interface Lease {
  readonly bytes: number;
  /** Waits for its turn. Rejects as overloaded after `patience` milliseconds, or if it is released meanwhile. */
  resize(bytes: number, patience?: number): Promise<void>;
  /** False, with nothing changed, where `resize` would wait. */
  tryResize(bytes: number): boolean;
  /** For memory that is in use already, and so cannot wait. */
  set(bytes: number): void;
  /** Final: it holds nothing from then on. */
  release(): void;
}

interface Holder {
  readonly use: MemoryPool;
  /** Lower is older. */
  readonly order: number;
  bytes: number;
  /** Of those, what it drew on the reserve. */
  reserved: number;
  isReleased: boolean;
}

interface Waiter {
  holder: Holder;
  bytes: number;
  settle(isGranted: boolean): void;
}

interface Account {
  bytes: number;
  largeHolders: number;
  /** Oldest lease first, so that work which has begun ends before more begins. */
  queue: Waiter[];
  refusals: number;
}

/**
 * The memory of one process. Work leases what it is about to use, and waits in its use's queue while that does not fit.
 * The first in a queue also goes ahead when every large lease of its use is itself waiting. That lets work which is
 * larger than its share run, alone, and it is why leases that grow cannot deadlock.
 */
export class MemoryBudget {
  readonly capacity: number;
  /** How long a client's request waits for memory, and how long a client may be silent. */
  readonly maxWait: number;
  readonly #accounts = Object.fromEntries(
    MEMORY_POOLS.map((use): [MemoryPool, Account] => [use, { bytes: 0, largeHolders: 0, queue: [], refusals: 0 }]),
  ) as Record<MemoryPool, Account>;
  #bytes = 0;
  #reserved = 0;
  #leases = 0;

  constructor(capacity = Infinity, patience = DEFAULT_PATIENCE) {
    this.capacity = capacity;
    this.maxWait = patience;
  }

  /** The most that a lease can hold and still skip the queue. */
  get smallBytes(): number {
    return SMALL_SHARE * this.capacity;
  }

  /** What all caches together may hold at present. */
  get cacheCapacity(): number {
    const { capacity } = this;
    return Math.min(CACHE_SHARES.most * capacity, Math.max(CACHE_SHARES.least * capacity, capacity - this.#bytes));
  }

  shareOf(use: MemoryPool): number {
    return SHARES[use] * this.capacity;
  }

  usage(use: MemoryPool): { bytes: number; waiting: number; refusals: number } {
    const { bytes, queue, refusals } = this.#accounts[use];
    return { bytes, waiting: queue.length, refusals };
  }

  /** It starts empty. */
  lease(use: MemoryPool): Lease {
    const holder: Holder = { use, order: this.#leases++, bytes: 0, reserved: 0, isReleased: false };
    return {
      get bytes() {
        return holder.bytes;
      },
      resize: (bytes, patience = this.maxWait) => this.#resize(holder, bytes, patience),
      tryResize: (bytes) => this.#tryResize(holder, bytes),
      set: (bytes) => this.#set(holder, bytes),
      release: () => this.#release(holder),
    };
  }

  /** Holds `bytes` while `work` runs. */
  async run<Result>(use: MemoryPool, bytes: number, work: () => Promise<Result>, patience?: number): Promise<Result> {
    const lease = this.lease(use);
    try {
      if (!lease.tryResize(bytes)) await lease.resize(bytes, patience);
      return await work();
    } finally {
      lease.release();
    }
  }

  #tryResize(holder: Holder, bytes: number): boolean {
    if (holder.isReleased) return false;
    const [first] = this.#accounts[holder.use].queue;
    const isFirst = !first || first.holder.order > holder.order;
    if (bytes <= holder.bytes || (isFirst && this.#mayHave(holder, bytes))) {
      this.#set(holder, bytes);
      return true;
    }
    const more = bytes - holder.bytes;
    const maySkip = bytes <= this.smallBytes && more <= RESERVE_STEP * (RESERVE_SHARE * this.capacity - this.#reserved);
    if (maySkip) this.#book(holder, bytes, holder.reserved + more);
    return maySkip;
  }

  async #resize(holder: Holder, bytes: number, patience: number): Promise<void> {
    if (this.#tryResize(holder, bytes)) return;
    if (holder.isReleased) throw overloaded();
    const account = this.#accounts[holder.use];
    const { queue } = account;
    await new Promise<void>((resolve, reject) => {
      const settle = (isGranted: boolean) => {
        clearTimeout(timer);
        queue.splice(queue.indexOf(waiter), 1);
        if (isGranted) resolve();
        else reject(overloaded());
      };
      const giveUp = () => {
        account.refusals++;
        settle(false);
        this.#serve();
      };
      const timer = patience > LONGEST_TIMER ? undefined : setTimeout(giveUp, patience);
      const waiter = { holder, bytes, settle };
      queue.splice(queue.findLastIndex((earlier) => earlier.holder.order < holder.order) + 1, 0, waiter);
      this.#serve();
    });
  }

  #release(holder: Holder): void {
    if (holder.isReleased) return;
    this.#accounts[holder.use].queue.find((waiter) => waiter.holder === holder)?.settle(false);
    this.#book(holder, 0);
    holder.isReleased = true;
    this.#serve();
  }

  #set(holder: Holder, bytes: number): void {
    if (holder.isReleased) return;
    const shrinks = bytes < holder.bytes;
    this.#book(holder, bytes);
    if (shrinks) this.#serve();
  }

  #serve(): void {
    for (const use of MEMORY_POOLS) {
      const { queue } = this.#accounts[use];
      while (queue.length > 0 && this.#mayHave(queue[0].holder, queue[0].bytes)) {
        this.#book(queue[0].holder, queue[0].bytes);
        queue[0].settle(true);
      }
    }
  }

  /** For the lease that is first in line. */
  #mayHave(holder: Holder, bytes: number): boolean {
    const account = this.#accounts[holder.use];
    const more = bytes - holder.bytes;
    if (account.bytes + more <= this.shareOf(holder.use) && this.#bytes + more <= this.capacity) return true;
    const waiting = [...new Set([holder, ...account.queue.map((waiter) => waiter.holder)])];
    // Beyond their reserve, small leases too go one at a time.
    if (bytes <= this.smallBytes) return waiting.reduce((sum, each) => sum + each.bytes, 0) === account.bytes;
    return waiting.filter((each) => each.bytes > this.smallBytes).length === account.largeHolders;
  }

  /** In whole bytes, so that sums are exact. */
  #book(holder: Holder, bytes: number, reserved = Math.min(holder.reserved, bytes)): void {
    this.#count(holder, -1);
    holder.bytes = Math.floor(Math.min(bytes, LARGEST_LEASE));
    holder.reserved = Math.floor(reserved);
    this.#count(holder, 1);
  }

  #count({ use, bytes, reserved }: Holder, sign: 1 | -1): void {
    this.#bytes += sign * bytes;
    this.#reserved += sign * reserved;
    this.#accounts[use].bytes += sign * bytes;
    if (bytes > this.smallBytes) this.#accounts[use].largeHolders += sign;
  }
}
