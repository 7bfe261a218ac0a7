import { crc32 } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { withSnapshots } from '../storage/datasets/snapshots.ts';
import type { DatasetState } from '../storage/datasets/state.ts';
import { MemoryBudget } from '../storage/memory/budget.ts';
import { Fields } from '../storage/schema/fields.ts';
import { largestRowBytes } from '../storage/segments/segment.ts';
import { isError } from '../values/errors.ts';
import { printJson } from '../values/json.ts';
import { MINUTE } from '../values/time.ts';
import type { AggregateRequest, AggregateResponse, PartialAggregate } from './aggregate/aggregate.ts';
import { DEFAULT_LIMITS, type QueryBudget, startBudget } from './budget.ts';
import type { FindHitsRequest } from './hits/find-hits.ts';
import { TypeResolver } from './mixed/type-resolver.ts';
import type { Hit, Search, SearchLimits, SearchResult } from './plan.ts';
import { SearchRun } from './search-run.ts';
import type { Scan } from './tiers/planner.ts';
import { addUpperBounds, HASH_BUCKETS, type UpperBounds } from './top-k/hash-buckets.ts';
import type { UpperBoundsRequest } from './top-k/upper-bounds.ts';

/** A thread that scans, with its own cache of columns. */
export interface QueryWorker {
  aggregatePart(request: AggregateRequest): Promise<PartialAggregate>;
  aggregate(request: AggregateRequest & { partials: PartialAggregate[] }): Promise<AggregateResponse>;
  findUpperBounds(request: UpperBoundsRequest): Promise<UpperBounds | null>;
  findHits(request: FindHitsRequest): Promise<Hit[]>;
}

export interface SearchOptions {
  limits?: SearchLimits;
  /** Stops the search. */
  signal?: AbortSignal;
  /** A pinned state for each dataset, to search instead of the latest. */
  pinned?: readonly DatasetState[];
}

/** Below this, sharing a scan among threads costs more than it saves. */
const MIN_PARALLEL_ROWS = 100_000;
const REMEMBERED_SEGMENTS = 20_000;
/** For each byte of groups: the arrays that they outgrew and, with several threads, the copies between them. */
const GROUPS_COST = { parallel: 4, single: 2 };
/** The shares of the budget that one search's groups may have: at first, with several threads, and at all. */
const GROUPS_SHARE = { first: 1 / 32, parallel: 1 / 8, most: 0.55 };
/** For each byte of hits: their objects on two threads, and the copy between them. */
const HITS_COST = 6;
/** A search that has waited for this share of its timeout is refused, since it would not end in the rest. */
const WAITING_SHARE = 0.75;

/** Runs searches on snapshots of the log, and shares their scans among the workers. */
export class QueryEngine {
  readonly #workers: readonly QueryWorker[];
  /** A segment goes back to the worker that has its columns cached. With `max`, all slots would be made at once. */
  readonly #workerOfSegment = new LRUCache<string, number>({ maxSize: REMEMBERED_SEGMENTS, sizeCalculation: () => 1 });
  readonly #types = new TypeResolver(this);
  /** What searches have lately been found to need, so that a panel which is refreshed does not start small again. */
  readonly #allowances = new LRUCache<number, number>({ max: 1000, ttl: 10 * MINUTE });
  readonly #memory: MemoryBudget;

  constructor(workers: readonly QueryWorker[], memory = new MemoryBudget()) {
    this.#workers = workers;
    this.#memory = memory;
  }

  /** `compile` sees the fields of the very snapshot that is searched. It may be called more than once. */
  search<Compiled extends { search: Search }>(
    datasets: readonly Dataset[],
    compile: (fields: Fields, states: readonly DatasetState[]) => Compiled,
    { limits = DEFAULT_LIMITS, signal, pinned }: SearchOptions = {},
  ): Promise<Compiled & { result: SearchResult }> {
    const maxMemory = Math.min(limits.maxMemory, GROUPS_SHARE.most * this.#memory.capacity);
    const budget = startBudget({ ...limits, maxMemory }, signal);
    const run = async (states: readonly DatasetState[]) => {
      const names = datasets.map(({ name }) => name);
      const fields = Fields.of(states, names);
      const compiled = await this.#types.compile(() => compile(fields, states), fields, states, budget);
      const targets = datasets.map(({ name }, index) => ({ name, state: states[index] }));
      return { ...compiled, result: await new SearchRun(targets, compiled.search, this, budget).result() };
    };
    return pinned ? run(pinned) : withSnapshots(datasets, run);
  }

  /**
   * Nothing tells beforehand how many groups there will be. So a search starts with a small allowance, and if its groups
   * outgrow that, it gives it back and starts again once a larger one is free.
   */
  async aggregate(request: AggregateRequest): Promise<AggregateResponse> {
    const { capacity, smallBytes } = this.#memory;
    // One lease for all its tries keeps its place in the queue.
    const lease = this.#memory.lease('search');
    // Where it would have to wait, it tries with so little that it need not, because most searches need no more.
    let wanted = Math.min(GROUPS_SHARE.first * capacity, request.budget.maxGroupBytes);
    if (request.aggregations.length === 0 || !lease.tryResize(GROUPS_COST.parallel * wanted))
      wanted = smallBytes / GROUPS_COST.parallel;
    try {
      for (;;) {
        const known = this.#allowances.size > 0 ? this.#allowances.get(likenessOf(request)) : undefined;
        const allowance = Math.min(Math.max(wanted, known ?? 0), request.budget.maxGroupBytes);
        const isParallel = allowance <= GROUPS_SHARE.parallel * capacity;
        await lease.resize(GROUPS_COST[isParallel ? 'parallel' : 'single'] * allowance, patienceOf(request.budget));
        const limited = { ...request, budget: { ...request.budget, maxGroupBytes: allowance } };
        try {
          return await this.#aggregate(limited, isParallel);
        } catch (error) {
          const hasOutgrown = isError(error, 'circuit_breaking_exception');
          if (!hasOutgrown || allowance === request.budget.maxGroupBytes) throw error;
        }
        wanted = (allowance < GROUPS_SHARE.parallel * capacity ? 4 : 2) * allowance;
        const likeness = likenessOf(request);
        this.#allowances.set(likeness, Math.max(wanted, this.#allowances.get(likeness) ?? 0));
        lease.set(0);
      }
    } finally {
      lease.release();
    }
  }

  findUpperBounds(request: UpperBoundsRequest): Promise<UpperBounds | null> {
    const shares = this.#share(request.scans);
    return this.#leasing(Float64Array.BYTES_PER_ELEMENT * HASH_BUCKETS * shares.length, request.budget, async () => {
      const parts = await allEnded(
        shares.map((scans, index) => this.#workers[index].findUpperBounds({ ...request, scans })),
      );
      return parts.reduce((sum, part) => sum && part && addUpperBounds(sum, part));
    });
  }

  findHits(request: FindHitsRequest): Promise<Hit[]> {
    const rowBytes = largestRowBytes(request.segments.map(({ segment }) => segment));
    const worker = this.#workers[this.#workers.length - 1];
    return this.#leasing(HITS_COST * request.request.size * rowBytes, request.budget, () => worker.findHits(request));
  }

  #leasing<Result>(bytes: number, budget: QueryBudget, work: () => Promise<Result>): Promise<Result> {
    return this.#memory.run('search', bytes, work, patienceOf(budget));
  }

  async #aggregate(request: AggregateRequest, isParallel: boolean): Promise<AggregateResponse> {
    const shares = this.#share(request.scans);
    const busy = this.#workers.filter((_, index) => shares[index].length > 0);
    const rows = rowsOf(request);
    if (!isParallel || busy.length <= 1 || rows < MIN_PARALLEL_ROWS) {
      return (busy[0] ?? this.#workers[0]).aggregate({ ...request, partials: [] });
    }
    const budget = { ...request.budget, maxGroupBytes: request.budget.maxGroupBytes / busy.length };
    const partials = await allEnded(
      shares.flatMap((scans, index) =>
        scans.length > 0 ? this.#workers[index].aggregatePart({ ...request, scans, budget }) : [],
      ),
    );
    return busy[0].aggregate({ ...request, scans: [], partials });
  }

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

function rowsOf({ scans }: AggregateRequest): number {
  return scans.reduce((rows, { segment }) => rows + segment.rows, 0);
}

/** The same for the same aggregations of about as many rows. A false match costs only time. */
function likenessOf(request: AggregateRequest): number {
  return crc32(printJson([request.aggregations, Math.round(Math.log2(rowsOf(request)))]));
}

function patienceOf({ startedAt, timeout }: QueryBudget): number {
  return Math.max(0, startedAt + WAITING_SHARE * timeout - Date.now());
}

/** `Promise.all`, except that a failure waits for the other threads, which still use their share of the lease. */
async function allEnded<Result>(parts: Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(parts);
  return Promise.all(parts);
}
