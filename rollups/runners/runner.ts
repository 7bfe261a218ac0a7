import type { Logger } from 'pino';

/** One kind of work, such as maintenance or tasks. Each has its own slots, so none waits for another. */
export interface JobQueue<Work> {
  /** How many jobs one process runs at a time. */
  concurrency: number;
  /** The same for the same work, whichever process finds it due. BullMQ allows no colon in it. */
  idOf(work: Work): string;
  run(work: Work): Promise<void>;
}

/** Gets jobs done. It need not remember them: what is still due is offered again. */
export interface Runner<Work> {
  offer(due: Work[]): Promise<void>;
  /** Lets running jobs finish, and starts no more. */
  stop(): Promise<void>;
}

/** Where the job queues of all processes that share a store meet. */
export interface RedisQueue {
  url: string;
  /** Holds a hash tag, such as `{id}`: a cluster lets one script touch several keys only if they share one. */
  name: string;
  /** Outages of Redis are logged here. */
  logger: Logger;
}

/** Starts jobs in the order offered, each once a slot is free. The queue's `run` must not reject. */
export class InProcessRunner<Work> implements Runner<Work> {
  readonly #queue: JobQueue<Work>;
  readonly #running = new Map<string, Promise<unknown>>();
  #stopped = false;

  constructor(queue: JobQueue<Work>) {
    this.#queue = queue;
  }

  /** Resolves when all have started and there is room for more. */
  async offer(due: Work[]): Promise<void> {
    const { idOf, run, concurrency } = this.#queue;
    for (const work of due) {
      const id = idOf(work);
      if (this.#stopped || this.#running.has(id)) continue;
      const running = run(work).finally(() => this.#running.delete(id));
      this.#running.set(id, running);
      while (this.#running.size >= concurrency) await Promise.race(this.#running.values());
    }
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await Promise.all(this.#running.values());
  }
}
