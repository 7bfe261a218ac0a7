import { availableParallelism } from 'node:os';
import { Piscina } from 'piscina';
import type { Offload } from '../../api/offload.ts';
import { HotSegments } from '../../documents/read/hot-segments.ts';
import { MemoryBudget } from '../../storage/memory/budget.ts';
import { CacheAccounting } from '../../storage/memory/cache-accounting.ts';
import { SegmentReader } from '../../storage/segments/reader.ts';
import { openStore } from '../../storage/stores/open-store.ts';
import { distPath } from '../../values/dist-files.ts';
import { MINUTE, SECOND } from '../../values/time.ts';
import { fitHeapMargin, GarbageCollector } from '../../runtime/threads/heap.ts';
import { costOf } from './costs.ts';
import { tasksVia } from './local-tasks.ts';
import { bytesInTask, fromAnswer, ownBuffers, type Tasks, type ThreadSettings, TIDY_EVERY } from './protocol.ts';

/** The most of decoded columns that are kept for reads and writes by id. */
const RECORD_CACHE_BYTES = 256_000_000;
/** The most of whole segments that are kept on the main thread, for the gets that it answers itself. */
const HOT_SEGMENT_BYTES = 384_000_000;
/** Room for the largest segment. */
const TASK_CACHE_BYTES = 96_000_000;
/** More would split the cache too finely. */
const MAX_QUERY_THREADS = 8;
const IDLE_TIMEOUT = 10 * MINUTE;
const RESTART_AFTER = 50;
/** Large requests are rare, and a thread that ends gives all its memory back. */
const REQUEST_IDLE_TIMEOUT = 5 * SECOND;

/** Of a process's limit, this is for its code and its threads at rest, and this share of the rest for garbage. */
const RESTING_BYTES = 200_000_000;
const GARBAGE_SHARE = 0.25;
/** A pool has no more threads than one for each so much of the limit. */
const LIMIT_PER_THREAD = 300_000_000;
/** The most of the budget that one thread's id filters may have. */
const ID_FILTER_SHARE = 0.5;

export interface MemoryOptions {
  /** For the whole process. */
  limit: number;
  /** False inside another program, whose memory is not Weir's to judge. */
  collectsGarbage: boolean;
}

/**
 * Worker threads, started when first needed. Ingest, queries and jobs each have their own, so none can stall another.
 * Their tasks and their caches draw on `memory`.
 */
export class Threads {
  readonly memory: MemoryBudget;
  readonly #data: string;
  readonly #options: MemoryOptions;
  readonly #caches = new CacheAccounting();
  readonly #pools: Piscina[] = [];
  readonly #timer: NodeJS.Timeout;
  #hot: { segments: HotSegments; slot: number } | undefined;

  constructor(data: string, options: MemoryOptions = { limit: Infinity, collectsGarbage: false }) {
    const { limit, collectsGarbage } = options;
    this.#data = data;
    this.#options = options;
    this.memory = new MemoryBudget((1 - GARBAGE_SHARE) * Math.max(limit - RESTING_BYTES, limit / 4));
    const garbage = collectsGarbage ? new GarbageCollector(limit) : undefined;
    this.#timer = setInterval(() => this.#tidy(garbage), TIDY_EVERY).unref();
    this.#tidy(undefined);
  }

  get cachedBytes(): number {
    return this.#caches.cachedBytes;
  }

  /** Up to `threads` that take whichever task comes next. One with a cache must be a single thread. */
  pool(threads: number, cacheBytes = 0): Tasks {
    return this.#tasksOn(this.#newPool(threads, cacheBytes, IDLE_TIMEOUT));
  }

  /** One for each core, each with its share of the cache. */
  queryWorkers(cacheBytes: number): Tasks[] {
    const length = this.#affordable(MAX_QUERY_THREADS);
    return Array.from({ length }, () => this.pool(1, Math.floor(cacheBytes / length)));
  }

  /** For records by id. It is a single thread, so that one cache and one index of ids serve gets and writes alike. */
  recordWorker(): Tasks {
    const worker = this.pool(1, RECORD_CACHE_BYTES);
    const hot = new HotSegments(new SegmentReader(openStore(this.#data)), HOT_SEGMENT_BYTES);
    this.#hot = { segments: hot, slot: this.#caches.newSlot() };
    return { ...worker, findRecords: async (task) => (await hot.find(task)) ?? worker.findRecords(task) };
  }

  /** For reindexing and changes by query. Its cache holds a segment while batch after batch is read from it. */
  taskWorker(): Tasks {
    return this.pool(1, TASK_CACHE_BYTES);
  }

  /** For whole requests. A client that hangs up ends the thread, since nothing else can stop it from parsing. */
  requestWorker(): Offload {
    const pool = this.#newPool(1, TASK_CACHE_BYTES, REQUEST_IDLE_TIMEOUT);
    return (request, signal) => this.#tasksOn(pool, signal).answerRequest(request);
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    await Promise.all(this.#pools.map((pool) => pool.destroy()));
  }

  #affordable(threads: number): number {
    return Math.min(threads, availableParallelism(), Math.max(1, Math.floor(this.#options.limit / LIMIT_PER_THREAD)));
  }

  #newPool(threads: number, cacheBytes: number, idleTimeout: number): Piscina {
    const { limit, collectsGarbage } = this.#options;
    const slot = this.#caches.newSlot();
    const workerData: ThreadSettings = {
      data: this.#data,
      cacheBytes,
      maxIdFilterBytes: ID_FILTER_SHARE * this.memory.capacity,
      caches: { shared: this.#caches.shared, slot },
      memoryLimit: collectsGarbage ? limit : undefined,
    };
    const pool = new Piscina({
      filename: distPath('cli/workers/thread.js'),
      workerData,
      minThreads: 0,
      maxThreads: this.#affordable(threads),
      idleTimeout,
      // A thread that blocks while it waits for work never collects the buffers of its last task.
      atomics: 'disabled',
    });
    pool.on('workerDestroy', () => {
      this.#caches.clear(slot);
      // A pool starts a thread only for a new task, so those that waited behind one that died would wait for ever.
      if (pool.queueSize > 0) setTimeout(() => pool.queueSize > 0 && pool.run(null).catch(() => {}), RESTART_AFTER);
    });
    // A thread that dies between tasks has failed none, and without a listener it would end the process.
    pool.on('error', () => {});
    this.#pools.push(pool);
    return pool;
  }

  #tasksOn(pool: Piscina, signal?: AbortSignal): Tasks {
    return tasksVia((name, task) => {
      const transferList = ownBuffers(bytesInTask(name, task));
      const run = async () => fromAnswer(await pool.run({ name, task }, { transferList, signal }));
      const cost = costOf(name, task);
      // A task waits for nothing else while it holds its lease, so its turn is sure to come.
      return cost ? this.memory.run(cost.use, cost.bytes, run, Infinity) : run();
    });
  }

  #tidy(garbage: GarbageCollector | undefined): void {
    const { memory } = this;
    this.#caches.capacity = memory.cacheCapacity;
    if (this.#hot) this.#caches.balance(this.#hot.slot, this.#hot.segments);
    if (!garbage) return;
    const workBytes = memory.usage('request').bytes + memory.usage('reply').bytes + memory.usage('batch').bytes;
    garbage.collectIfTight(this.#hot?.segments.cachedBytes ?? 0, workBytes);
    fitHeapMargin(this.#options.limit);
  }
}
