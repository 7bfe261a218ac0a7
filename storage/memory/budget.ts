import { WeirError } from '../../values/errors.ts';
import { SECOND } from '../../values/time.ts';

/**
 * The largest share of the budget that each pool may have. A pool can always run one piece of work, whatever the others
 * hold, so searches cannot starve ingest or jobs, nor the reverse.
 */
const SHARES = { request: 0.3, reply: 0.15, batch: 0.25, ingest: 0.25, search: 0.4, job: 0.25 };

export type MemoryPool = keyof typeof SHARES;
export const MEMORY_POOLS = Object.keys(SHARES) as MemoryPool[];

/** A lease of up to this share is small. Instead of waiting, a small lease may draw on a reserve. */
const SMALL_SHARE = 1 / 128;
const RESERVE_SHARE = 1 / 16;
/** One lease takes at most this share of the remaining reserve, so that there is always some for a smaller one. */
const RESERVE_STEP = 1 / 4;
/** Caches have what is not leased, within these shares. */
const CACHE_SHARES = { least: 0.05, most: 0.7 };
const DEFAULT_MAX_WAIT = 20 * SECOND;
/** Work without a limit asks for an infinite lease, which could not be subtracted again. */
const LARGEST_LEASE = 2 ** 40;
const LONGEST_TIMER = 2 ** 31 - 1;

/** Backpressure cannot hold a client for ever, so it is asked to retry. */
function overloaded(): WeirError {
  const reason =
    'Too much is waiting for memory. This request had no effect; send it again shortly, or raise memory.limit.';
  return new WeirError('es_rejected_execution_exception', reason);
}

/** The memory that one piece of work holds. */
export interface Lease {
  readonly bytes: number;
  /** Waits for its turn. Rejects as overloaded after `maxWait` milliseconds, or if it is released meanwhile. */
  resize(bytes: number, maxWait?: number): Promise<void>;
  /** Resizes at once, or returns false if that would have to wait. */
  tryResize(bytes: number): boolean;
  /** Resizes unconditionally, for memory that is in use already and so cannot wait. */
  set(bytes: number): void;
  /** Frees the lease for good: it cannot grow again. */
  release(): void;
}

interface LeaseState {
  readonly pool: MemoryPool;
  /** The order of creation. */
  readonly order: number;
  bytes: number;
  /** The part of `bytes` that came from the reserve. */
  reserved: number;
  isReleased: boolean;
}

interface Waiter {
  lease: LeaseState;
  bytes: number;
  settle(isGranted: boolean): void;
}

interface PoolState {
  bytes: number;
  largeLeases: number;
  /** Oldest lease first, so that work which has begun ends before more begins. */
  queue: Waiter[];
  refusals: number;
}

/**
 * The memory of one process. Work leases what it is about to use, and waits in its pool's queue while that does not
 * fit. The first in a queue also goes ahead when every large lease of its pool is itself waiting. That lets work which
 * is larger than its share run, alone, and it is why leases that grow cannot deadlock.
 */
export class MemoryBudget {
  readonly capacity: number;
  /** How long a client's request waits for memory, and how long a client may be silent. */
  readonly maxWait: number;
  readonly #pools = Object.fromEntries(
    MEMORY_POOLS.map((pool): [MemoryPool, PoolState] => [pool, { bytes: 0, largeLeases: 0, queue: [], refusals: 0 }]),
  ) as Record<MemoryPool, PoolState>;
  #bytes = 0;
  #reserved = 0;
  #leases = 0;

  constructor(capacity = Infinity, maxWait = DEFAULT_MAX_WAIT) {
    this.capacity = capacity;
    this.maxWait = maxWait;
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

  shareOf(pool: MemoryPool): number {
    return SHARES[pool] * this.capacity;
  }

  usage(pool: MemoryPool): { bytes: number; waiting: number; refusals: number } {
    const { bytes, queue, refusals } = this.#pools[pool];
    return { bytes, waiting: queue.length, refusals };
  }

  /** Returns a new lease of zero bytes. */
  lease(pool: MemoryPool): Lease {
    const lease: LeaseState = { pool, order: this.#leases++, bytes: 0, reserved: 0, isReleased: false };
    return {
      get bytes() {
        return lease.bytes;
      },
      resize: (bytes, maxWait = this.maxWait) => this.#resize(lease, bytes, maxWait),
      tryResize: (bytes) => this.#tryResize(lease, bytes),
      set: (bytes) => this.#set(lease, bytes),
      release: () => this.#release(lease),
    };
  }

  /** Holds `bytes` while `work` runs. */
  async run<Result>(pool: MemoryPool, bytes: number, work: () => Promise<Result>, maxWait?: number): Promise<Result> {
    const lease = this.lease(pool);
    try {
      if (!lease.tryResize(bytes)) await lease.resize(bytes, maxWait);
      return await work();
    } finally {
      lease.release();
    }
  }

  #tryResize(lease: LeaseState, bytes: number): boolean {
    if (lease.isReleased) return false;
    const [first] = this.#pools[lease.pool].queue;
    const isFirst = !first || first.lease.order > lease.order;
    if (bytes <= lease.bytes || (isFirst && this.#canGrant(lease, bytes))) {
      this.#set(lease, bytes);
      return true;
    }
    const more = bytes - lease.bytes;
    const skipsQueue =
      bytes <= this.smallBytes && more <= RESERVE_STEP * (RESERVE_SHARE * this.capacity - this.#reserved);
    if (skipsQueue) this.#record(lease, bytes, lease.reserved + more);
    return skipsQueue;
  }

  async #resize(lease: LeaseState, bytes: number, maxWait: number): Promise<void> {
    if (this.#tryResize(lease, bytes)) return;
    if (lease.isReleased) throw overloaded();
    const poolState = this.#pools[lease.pool];
    const { queue } = poolState;
    await new Promise<void>((resolve, reject) => {
      const settle = (isGranted: boolean) => {
        clearTimeout(timer);
        queue.splice(queue.indexOf(waiter), 1);
        if (isGranted) resolve();
        else reject(overloaded());
      };
      const giveUp = () => {
        poolState.refusals++;
        settle(false);
        this.#grantWaiting();
      };
      const timer = maxWait > LONGEST_TIMER ? undefined : setTimeout(giveUp, maxWait);
      const waiter = { lease, bytes, settle };
      queue.splice(queue.findLastIndex((earlier) => earlier.lease.order < lease.order) + 1, 0, waiter);
      this.#grantWaiting();
    });
  }

  #release(lease: LeaseState): void {
    if (lease.isReleased) return;
    this.#pools[lease.pool].queue.find((waiter) => waiter.lease === lease)?.settle(false);
    this.#record(lease, 0);
    lease.isReleased = true;
    this.#grantWaiting();
  }

  #set(lease: LeaseState, bytes: number): void {
    if (lease.isReleased) return;
    const shrinks = bytes < lease.bytes;
    this.#record(lease, bytes);
    if (shrinks) this.#grantWaiting();
  }

  #grantWaiting(): void {
    for (const pool of MEMORY_POOLS) {
      const { queue } = this.#pools[pool];
      while (queue.length > 0 && this.#canGrant(queue[0].lease, queue[0].bytes)) {
        this.#record(queue[0].lease, queue[0].bytes);
        queue[0].settle(true);
      }
    }
  }

  /** Whether the lease that is first in its queue may grow to `bytes`. */
  #canGrant(lease: LeaseState, bytes: number): boolean {
    const poolState = this.#pools[lease.pool];
    const more = bytes - lease.bytes;
    if (poolState.bytes + more <= this.shareOf(lease.pool) && this.#bytes + more <= this.capacity) return true;
    const waiting = [...new Set([lease, ...poolState.queue.map((waiter) => waiter.lease)])];
    // Beyond their reserve, small leases too go one at a time.
    if (bytes <= this.smallBytes) return waiting.reduce((sum, each) => sum + each.bytes, 0) === poolState.bytes;
    return waiting.filter((each) => each.bytes > this.smallBytes).length === poolState.largeLeases;
  }

  /** Records a lease's new size, in whole bytes so that sums are exact. */
  #record(lease: LeaseState, bytes: number, reserved = Math.min(lease.reserved, bytes)): void {
    this.#count(lease, -1);
    lease.bytes = Math.floor(Math.min(bytes, LARGEST_LEASE));
    lease.reserved = Math.floor(reserved);
    this.#count(lease, 1);
  }

  #count({ pool, bytes, reserved }: LeaseState, sign: 1 | -1): void {
    this.#bytes += sign * bytes;
    this.#reserved += sign * reserved;
    this.#pools[pool].bytes += sign * bytes;
    if (bytes > this.smallBytes) this.#pools[pool].largeLeases += sign;
  }
}
