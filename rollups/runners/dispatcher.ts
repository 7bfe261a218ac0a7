import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import { isError, messageOf } from '../../values/errors.ts';
import { SECOND } from '../../values/time.ts';
import { Notifier } from './notifier.ts';
import { InProcessRunner, type JobQueue, type RedisQueue, type Runner } from './runner.ts';

const POLL_EVERY = SECOND;
const RETRY_AFTER = 30 * SECOND;

interface DispatcherOptions<Work> extends JobQueue<Work> {
  findDue(): Promise<Work[]>;
  logger: Logger;
  /** Wakes the dispatcher before its next poll. */
  notifier?: Notifier;
}

/** Keeps asking what is due, and hands it to a runner. */
export class Dispatcher<Work> {
  readonly #options: DispatcherOptions<Work>;
  readonly #notifier: Notifier;
  readonly #failed = new LRUCache<string, true>({ max: 1000, ttl: RETRY_AFTER });
  #runner: Runner<Work> | undefined;
  #polling: Promise<void> = Promise.resolve();
  #stopped = false;

  constructor(options: DispatcherOptions<Work>) {
    this.#options = options;
    this.#notifier = options.notifier ?? new Notifier();
  }

  /** Without Redis, jobs run in this process. */
  async start(redis: RedisQueue | null): Promise<void> {
    const { concurrency, idOf, run } = this.#options;
    const queue = { concurrency, idOf, run: (work: Work) => this.guard(idOf(work), () => run(work)) };
    this.#runner = redis
      ? new (await import('./bullmq-runner.ts')).BullMqRunner(redis, queue)
      : new InProcessRunner(queue);
    this.#polling = this.#poll(this.#runner);
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#notifier.notify();
    await this.#runner?.stop();
    await this.#polling;
  }

  /** Runs an action, unless one on the same subject failed lately: that would flood the log and hold up the rest. */
  async guard<Result>(subject: string, action: () => Promise<Result>): Promise<Result | undefined> {
    if (this.#failed.has(subject)) return undefined;
    try {
      return await action();
    } catch (error) {
      if (isError(error, 'index_not_found_exception')) return undefined;
      this.#failed.set(subject, true);
      this.#options.logger.error({ subject, error: messageOf(error) }, 'maintenance failed and will be tried again');
      return undefined;
    }
  }

  async #poll(runner: Runner<Work>): Promise<void> {
    const { findDue, idOf } = this.#options;
    while (!this.#stopped) {
      const seen = this.#notifier.version;
      const due = ((await this.guard('catalog', findDue)) ?? []).filter((work) => !this.#failed.has(idOf(work)));
      if (due.length > 0) await runner.offer(due);
      await this.#notifier.wait(seen, POLL_EVERY);
    }
  }
}
