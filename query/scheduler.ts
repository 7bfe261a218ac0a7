import { crc32 } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import type { MemoryBudget } from '../storage/memory/index.ts';
import { largestRowBytes } from '../storage/segments/index.ts';
import { printJson } from '../values/json.ts';
import { MINUTE } from '../values/time.ts';
import type { AggregateRequest, AggregateResponse, Overflow, PartialAggregate } from './aggregate/aggregate.ts';
import { outOfMemory, type QueryBudget } from './budget.ts';
import type { FindHitsRequest } from './hits/find-hits.ts';
import type { Hit } from './plan.ts';
import type { ScanRequest } from './scan.ts';
import type { Scan } from './tiers/planner.ts';
import { addUpperBounds, HASH_BUCKETS, type UpperBounds } from './top-k/hash-buckets.ts';
import type { UpperBoundsRequest } from './top-k/upper-bounds.ts';

/** A thread that scans segments, with its own cache of columns. */
export interface QueryWorker {
  aggregatePart(request: AggregateRequest): Promise<PartialAggregate | Overflow>;
  aggregate(request: AggregateRequest & { partials: PartialAggregate[] }): Promise<AggregateResponse | Overflow>;
  findUpperBounds(request: UpperBoundsRequest): Promise<UpperBounds | null>;
  findHits(request: FindHitsRequest): Promise<Hit[]>;
}

/** Below this, sharing a scan among threads costs more than it saves. */
const MIN_PARALLEL_ROWS = 100_000;
const REMEMBERED_SEGMENTS = 20_000;
/** Bytes leased per byte of groups, to cover outgrown arrays and, with several threads, the copies between them. */
const GROUPS_COST = { parallel: 4, single: 2 };
/** The shares of all memory that one search's groups may take: on the first try, on several threads, and at most. */
const GROUPS_SHARE = { first: 1 / 32, parallel: 1 / 8, most: 0.55 };
/** Bytes leased per byte of hits, to cover their objects on two threads and the copy between them. */
const HITS_COST = 6;
/** A search that has waited for memory for this share of its timeout is refused, since it would not finish in time. */
const WAITING_SHARE = 0.75;

/** Leases memory for scans and shares their segments among the workers. */
export class ScanScheduler {
  readonly #workers: readonly QueryWorker[];
  readonly #memory: MemoryBudget;
  /** Sends a segment back to the worker that has it cached. `maxSize`, unlike `max`, allocates nothing up front. */
  readonly #workerOfSegment = new LRUCache<string, number>({ maxSize: REMEMBERED_SEGMENTS, sizeCalculation: () => 1 });
  /** The memory that recent searches needed, by fingerprint, so that a refreshed panel does not start small again. */
  readonly #allowances = new LRUCache<number, number>({ max: 1000, ttl: 10 * MINUTE });

  constructor(workers: readonly QueryWorker[], memory: MemoryBudget) {
    this.#workers = workers;
    this.#memory = memory;
  }

  /** The most memory that one search may have, whatever its own limit says. */
  get maxSearchMemory(): number {
    return GROUPS_SHARE.most * this.#memory.capacity;
  }

  async aggregate(request: ScanRequest): Promise<AggregateResponse> {
    const response = await this.tryAggregate(request, request.budget.maxMemory);
    if (response === 'overflow') throw outOfMemory();
    return response;
  }

  /**
   * The number of groups is unknown beforehand. So a scan starts with a small allowance of memory, and each time its
   * groups overflow it, starts again with a larger one, up to `maxGroupBytes`.
   */
  async tryAggregate(request: ScanRequest, maxGroupBytes: number): Promise<AggregateResponse | Overflow> {
    const { capacity, smallBytes } = this.#memory;
    // Using one lease for all tries keeps the search's place in the queue.
    const lease = this.#memory.lease('search');
    // Rather than wait for the usual first allowance, try one that is granted at once. Most searches need no more.
    let wanted = Math.min(GROUPS_SHARE.first * capacity, maxGroupBytes);
    if (request.aggregations.length === 0 || !lease.tryResize(GROUPS_COST.parallel * wanted))
      wanted = smallBytes / GROUPS_COST.parallel;
    try {
      for (;;) {
        const known = this.#allowances.size > 0 ? this.#allowances.get(fingerprintOf(request)) : undefined;
        const allowance = Math.min(Math.max(wanted, known ?? 0), maxGroupBytes);
        const isParallel = allowance <= GROUPS_SHARE.parallel * capacity;
        await lease.resize(GROUPS_COST[isParallel ? 'parallel' : 'single'] * allowance, maxWaitOf(request.budget));
        const response = await this.#aggregateOnWorkers({ ...request, maxGroupBytes: allowance }, isParallel);
        if (response !== 'overflow' || allowance === maxGroupBytes) return response;
        wanted = (allowance < GROUPS_SHARE.parallel * capacity ? 4 : 2) * allowance;
        const fingerprint = fingerprintOf(request);
        this.#allowances.set(fingerprint, Math.max(wanted, this.#allowances.get(fingerprint) ?? 0));
        lease.set(0);
      }
    } finally {
      lease.release();
    }
  }

  findUpperBounds(request: UpperBoundsRequest): Promise<UpperBounds | null> {
    const shares = this.#share(request.scans);
    return this.#withLease(Float64Array.BYTES_PER_ELEMENT * HASH_BUCKETS * shares.length, request.budget, async () => {
      const calls = shares.map((scans, index) => this.#workers[index].findUpperBounds({ ...request, scans }));
      return (await allEnded(calls)).reduce((sum, part) => sum && part && addUpperBounds(sum, part));
    });
  }

  findHits(search: FindHitsRequest): Promise<Hit[]> {
    const rowBytes = largestRowBytes(search.segments.map(({ segment }) => segment));
    const worker = this.#workers[this.#workers.length - 1];
    return this.#withLease(HITS_COST * search.request.size * rowBytes, search.budget, () => worker.findHits(search));
  }

  #withLease<Result>(bytes: number, budget: QueryBudget, work: () => Promise<Result>): Promise<Result> {
    return this.#memory.run('search', bytes, work, maxWaitOf(budget));
  }

  async #aggregateOnWorkers(request: AggregateRequest, isParallel: boolean): Promise<AggregateResponse | Overflow> {
    const shares = this.#share(request.scans);
    const busy = this.#workers.filter((_, index) => shares[index].length > 0);
    if (!isParallel || busy.length <= 1 || rowsOf(request) < MIN_PARALLEL_ROWS) {
      return (busy[0] ?? this.#workers[0]).aggregate({ ...request, partials: [] });
    }
    const maxGroupBytes = request.maxGroupBytes / busy.length;
    const partials = await allEnded(
      shares.flatMap((scans, index) =>
        scans.length > 0 ? this.#workers[index].aggregatePart({ ...request, scans, maxGroupBytes }) : [],
      ),
    );
    if (!partials.every((partial) => partial !== 'overflow')) return 'overflow';
    return busy[0].aggregate({ ...request, scans: [], partials });
  }

  /** The scans of each worker. A segment that none has cached goes to the one with the fewest rows so far. */
  #share(scans: readonly Scan[]): Scan[][] {
    const shares = this.#workers.map((): Scan[] => []);
    const rows = this.#workers.map(() => 0);
    for (const scan of scans) {
      const worker = this.#workerOfSegment.get(scan.segment.file) ?? rows.indexOf(Math.min(...rows));
      this.#workerOfSegment.set(scan.segment.file, worker);
      shares[worker].push(scan);
      rows[worker] += scan.segment.rows;
    }
    return shares;
  }
}

function rowsOf({ scans }: ScanRequest): number {
  return scans.reduce((rows, { segment }) => rows + segment.rows, 0);
}

/** Equal for the same aggregations over about as many rows. A collision costs only time. */
function fingerprintOf(request: ScanRequest): number {
  return crc32(printJson([request.aggregations, Math.round(Math.log2(rowsOf(request)))]));
}

function maxWaitOf({ startedAt, timeout }: QueryBudget): number {
  return Math.max(0, startedAt + WAITING_SHARE * timeout - Date.now());
}

/** `Promise.all`, except that a failure waits for the other threads, which still use their share of the lease. */
async function allEnded<Result>(parts: Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(parts);
  return Promise.all(parts);
}
