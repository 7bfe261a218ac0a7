import { availableParallelism } from 'node:os';
import { Piscina } from 'piscina';
import { HotSegments } from '../../documents/store/hot-segments.ts';
import { builtFile } from '../../storage/built.ts';
import { SegmentReader } from '../../storage/segments/reader.ts';
import { openStore } from '../../storage/stores/open-store.ts';
import { MINUTE } from '../../storage/values/time.ts';
import { tasksVia } from './local-tasks.ts';
import { bytesInTask, fromAnswer, ownBuffers, type Tasks } from './protocol.ts';

/** Decoded columns kept for reads and writes by id. */
const RECORD_CACHE_BYTES = 256_000_000;
/** Whole segments kept on the main thread, for the gets that it answers itself. */
const HOT_SEGMENT_BYTES = 384_000_000;
/** Room for the largest segment. */
const TASK_CACHE_BYTES = 96_000_000;
/** More would split the cache too finely. */
const MAX_QUERY_THREADS = 8;
const IDLE_TIMEOUT = 10 * MINUTE;

/** Worker threads, started when first needed. Ingest, queries and jobs each have their own, so none can stall another. */
export class Threads {
  readonly #data: string;
  readonly #pools: Piscina[] = [];

  constructor(data: string) {
    this.#data = data;
  }

  /** Up to `threads` that take whichever task comes next. */
  pool(threads: number, cacheBytes = 0): Tasks {
    const pool = new Piscina({
      filename: builtFile('cli/workers/thread.js'),
      workerData: { data: this.#data, cacheBytes },
      minThreads: 0,
      maxThreads: Math.min(threads, availableParallelism()),
      idleTimeout: IDLE_TIMEOUT,
      // A thread that blocks while it waits for work never collects the buffers of its last task.
      atomics: 'disabled',
    });
    this.#pools.push(pool);
    return tasksVia(async (name, task) => {
      const transferList = ownBuffers(bytesInTask(name, task));
      return fromAnswer(await pool.run({ name, task }, { transferList }));
    });
  }

  /** One for each core, each with its share of the cache. */
  queryWorkers(cacheBytes: number): Tasks[] {
    const length = Math.min(availableParallelism(), MAX_QUERY_THREADS);
    return Array.from({ length }, () => this.pool(1, Math.floor(cacheBytes / length)));
  }

  /** For records by id. It is a single thread, so that one cache and one index of ids serve gets and writes alike. */
  recordWorker(): Tasks {
    const worker = this.pool(1, RECORD_CACHE_BYTES);
    const hot = new HotSegments(new SegmentReader(openStore(this.#data)), HOT_SEGMENT_BYTES);
    return { ...worker, findRecords: async (task) => (await hot.find(task)) ?? worker.findRecords(task) };
  }

  /** For reindexing and changes by query. Its cache holds a segment while batch after batch is read from it. */
  taskWorker(): Tasks {
    return this.pool(1, TASK_CACHE_BYTES);
  }

  async stop(): Promise<void> {
    await Promise.all(this.#pools.map((pool) => pool.destroy()));
  }
}
