import { availableParallelism } from 'node:os';
import { Piscina } from 'piscina';
import { MINUTE } from '../../storage/values/time.ts';
import { fromAnswer, type Tasks } from './protocol.ts';

/** Decoded columns kept for queries, over all threads. */
const CACHE_BYTES = 256_000_000;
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
      filename: new URL('./thread.js', import.meta.url).href,
      workerData: { data: this.#data, cacheBytes },
      minThreads: 0,
      maxThreads: Math.min(threads, availableParallelism()),
      idleTimeout: IDLE_TIMEOUT,
      // A thread that blocks while it waits for work never collects the buffers of its last task.
      atomics: 'disabled',
    });
    this.#pools.push(pool);
    const call = async <Result>(name: keyof Tasks, task: unknown, transferList: ArrayBuffer[] = []) =>
      fromAnswer(await pool.run({ name, task }, { transferList })) as Result;
    return {
      decode: (task) =>
        call(
          'decode',
          task,
          task.chunks.flatMap(({ bytes: { buffer } }) =>
            buffer instanceof ArrayBuffer && buffer.byteLength > 0 ? buffer : [],
          ),
        ),
      aggregate: (task) => call('aggregate', task),
      aggregatePart: (task) => call('aggregatePart', task),
      findHits: (task) => call('findHits', task),
      fold: (task) => call('fold', task),
      merge: (task) => call('merge', task),
      trim: (task) => call('trim', task),
    };
  }

  /** One for each core, each with its share of the cache. */
  queryWorkers(): Tasks[] {
    const length = Math.min(availableParallelism(), MAX_QUERY_THREADS);
    return Array.from({ length }, () => this.pool(1, Math.floor(CACHE_BYTES / length)));
  }

  async stop(): Promise<void> {
    await Promise.all(this.#pools.map((pool) => pool.destroy()));
  }
}
