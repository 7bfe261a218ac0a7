import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import type { Catalog } from '../storage/datasets/catalog.ts';
import { DatasetDeleted } from '../storage/datasets/refusals.ts';
import { messageOf } from '../storage/errors.ts';
import { DAWN, SECOND } from '../storage/values/time.ts';
import { dueJobs } from './due/due.ts';
import type { Job } from './job.ts';
import { type JobContext, runJob } from './run-job.ts';
import { InProcessRunner } from './runners/in-process-runner.ts';
import { type Assignment, assignmentId, type Runner } from './runners/runner.ts';

const LOOK_EVERY = SECOND;
const RETRY_AFTER = 30 * SECOND;

export interface SchedulerOptions extends Omit<JobContext, 'notify'> {
  catalog: Catalog;
  /** Null runs jobs in this process. */
  redis: string | null;
  logger: Logger;
  onJob(kind: Job['kind'], result: 'done' | 'stale' | 'failed'): void;
}

/** Keeps looking at each dataset's log and hands what is due to a runner. */
export class Scheduler {
  readonly #options: SchedulerOptions;
  readonly #stopping = new AbortController();
  readonly #failed = new LRUCache<string, true>({ max: 1000, ttl: RETRY_AFTER });
  #runner: Runner | undefined;
  #looking: Promise<void> = Promise.resolve();

  constructor(options: SchedulerOptions) {
    this.#options = options;
  }

  async start(): Promise<void> {
    const { redis: url, catalog, logger } = this.#options;
    const run = (assignment: Assignment) => this.#run(assignment);
    if (url) {
      const { BullMqRunner } = await import('./runners/bullmq-runner.ts');
      this.#runner = BullMqRunner.start({ url, queueName: `weir-${await catalog.storeId()}`, run, logger });
    } else {
      this.#runner = new InProcessRunner(run);
    }
    this.#looking = this.#keepLooking(this.#runner);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#runner?.stop();
    await this.#looking;
  }

  async #keepLooking(runner: Runner): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      const due = await this.#findDue();
      if (due.length > 0) await runner.offer(due);
      await sleep(LOOK_EVERY, undefined, { signal }).catch(() => {});
    }
  }

  async #findDue(): Promise<Assignment[]> {
    const { catalog, now } = this.#options;
    const due: Assignment[] = [];
    await this.#guard('deleted datasets', () => catalog.sweepDropped());
    for (const dataset of (await this.#guard('catalog', () => catalog.datasets())) ?? []) {
      const look = async () => dueJobs(await dataset.snapshot(), { now: now(), hurryUntil: DAWN });
      const jobs = (await this.#guard(`dataset ${dataset.name}`, look)) ?? [];
      due.push(...jobs.map((job) => ({ dataset: dataset.name, job })));
    }
    return due.filter((assignment) => !this.#failed.has(assignmentId(assignment)));
  }

  async #run(assignment: Assignment): Promise<void> {
    const { catalog, worker, now, logger, onJob } = this.#options;
    const { job } = assignment;
    const notify = (dataset: string, message: string) => logger.warn({ dataset }, message);
    const changed = await this.#guard(assignmentId(assignment), async () => {
      const dataset = await catalog.find(assignment.dataset);
      return dataset !== undefined && runJob(dataset, job, { worker, now, notify });
    });
    if (changed === undefined) onJob(job.kind, 'failed');
    else onJob(job.kind, changed ? 'done' : 'stale');
  }

  /** What fails is left alone for a while, so that it neither floods the log nor holds up the rest. */
  async #guard<Result>(subject: string, action: () => Promise<Result>): Promise<Result | undefined> {
    if (this.#failed.has(subject)) return undefined;
    try {
      return await action();
    } catch (error) {
      if (error instanceof DatasetDeleted) return undefined;
      this.#failed.set(subject, true);
      this.#options.logger.error({ subject, error: messageOf(error) }, 'maintenance failed and will be tried again');
      return undefined;
    }
  }
}
