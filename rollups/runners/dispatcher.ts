import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import { isError, messageOf } from '../../values/errors.ts';
import { SECOND } from '../../values/time.ts';
import { Bell } from './bell.ts';
import { InProcessRunner } from './in-process-runner.ts';
import type { Lane, Runner } from './runner.ts';

const LOOK_EVERY = SECOND;
const RETRY_AFTER = 30 * SECOND;

export interface DispatcherOptions<Work> extends Lane<Work> {
  findDue(): Promise<Work[]>;
  logger: Logger;
  /** Asks for a look before the next one is due. */
  bell?: Bell;
}

/** Where the jobs of all processes that share a store meet. */
export interface SharedQueue {
  url: string;
  /** Holds a hash tag, such as `{id}`: a cluster lets one script touch several keys only if they share one. */
  name: string;
  /** Hears of outages. */
  logger: Logger;
}

/** Keeps asking what is due, and hands it to a runner. */
export class Dispatcher<Work> {
  readonly #options: DispatcherOptions<Work>;
  readonly #bell: Bell;
  readonly #failed = new LRUCache<string, true>({ max: 1000, ttl: RETRY_AFTER });
  #runner: Runner<Work> | undefined;
  #looking: Promise<void> = Promise.resolve();
  #stopped = false;

  constructor(options: DispatcherOptions<Work>) {
    this.#options = options;
    this.#bell = options.bell ?? new Bell();
  }

  /** Without a queue, jobs run in this process. */
  async start(queue: SharedQueue | null): Promise<void> {
    const { concurrency, idOf, run } = this.#options;
    const lane = { concurrency, idOf, run: (work: Work) => this.guard(idOf(work), () => run(work)) };
    this.#runner = queue
      ? (await import('./bullmq-runner.ts')).BullMqRunner.start(queue, lane)
      : new InProcessRunner(lane);
    this.#looking = this.#keepLooking(this.#runner);
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#bell.ring();
    await this.#runner?.stop();
    await this.#looking;
  }

  /** What fails is left alone for a while, so that it neither floods the log nor holds up the rest. */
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

  async #keepLooking(runner: Runner<Work>): Promise<void> {
    const { findDue, idOf } = this.#options;
    while (!this.#stopped) {
      const heard = this.#bell.rings;
      const due = ((await this.guard('catalog', findDue)) ?? []).filter((work) => !this.#failed.has(idOf(work)));
      if (due.length > 0) await runner.offer(due);
      await this.#bell.wait(heard, LOOK_EVERY);
    }
  }
}
