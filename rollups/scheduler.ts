import { createHash } from 'node:crypto';
import type { Logger } from 'pino';
import type { Catalog } from '../storage/datasets/index.ts';
import { MIN_TIME } from '../values/time.ts';
import type { DueJob, JobContext } from './job.ts';
import { dueJobs, runJob } from './maintain.ts';
import { Dispatcher } from './runners/dispatcher.ts';

interface SchedulerOptions extends Omit<JobContext, 'notify'> {
  catalog: Catalog;
  /** Null runs jobs in this process. */
  redis: string | null;
  logger: Logger;
  onJob(kind: DueJob['kind'], result: 'done' | 'stale' | 'failed'): void;
}

interface DatasetJob {
  dataset: string;
  job: DueJob;
}

/** Polls each dataset's log and hands what is due to a runner. */
export class Scheduler {
  readonly #options: SchedulerOptions;
  readonly #dispatcher: Dispatcher<DatasetJob>;

  constructor(options: SchedulerOptions) {
    this.#options = options;
    this.#dispatcher = new Dispatcher({
      // One job at a time leaves the other cores to ingest and queries.
      concurrency: 1,
      idOf: jobId,
      findDue: () => this.#findDue(),
      run: (due) => this.#run(due),
      logger: options.logger,
    });
  }

  async start(): Promise<void> {
    const { redis: url, catalog, logger } = this.#options;
    await this.#dispatcher.start(url ? { url, name: `weir-{${await catalog.storeId()}}`, logger } : null);
  }

  stop(): Promise<void> {
    return this.#dispatcher.stop();
  }

  async #findDue(): Promise<DatasetJob[]> {
    const { catalog, now } = this.#options;
    const due: DatasetJob[] = [];
    await this.#dispatcher.guard('deleted datasets', () => catalog.sweepDropped());
    for (const dataset of await catalog.datasets()) {
      const look = async () => dueJobs(await dataset.snapshot(), { now: now(), hurryUntil: MIN_TIME });
      const jobs = (await this.#dispatcher.guard(`dataset ${dataset.name}`, look)) ?? [];
      due.push(...jobs.map((job) => ({ dataset: dataset.name, job })));
    }
    return due;
  }

  async #run({ dataset: name, job }: DatasetJob): Promise<void> {
    const { catalog, worker, now, logger, onJob } = this.#options;
    const notify = (dataset: string, message: string) => logger.warn({ dataset }, message);
    try {
      const dataset = await catalog.find(name);
      onJob(job.kind, dataset && (await runJob(dataset, job, { worker, now, notify })) ? 'done' : 'stale');
    } catch (error) {
      onJob(job.kind, 'failed');
      throw error;
    }
  }
}

function jobId({ dataset, job }: DatasetJob): string {
  const inputs = JSON.stringify([dataset, job.files.toSorted()]);
  return `${job.kind}-${createHash('sha256').update(inputs).digest('hex').slice(0, 24)}`;
}
