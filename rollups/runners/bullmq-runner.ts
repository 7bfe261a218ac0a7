import { setTimeout as sleep } from 'node:timers/promises';
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import type { Logger } from 'pino';
import { messageOf } from '../../storage/errors.ts';
import { SECOND } from '../../storage/values/time.ts';
import { InProcessRunner } from './in-process-runner.ts';
import { type Assignment, assignmentId, type Runner } from './runner.ts';

const COMMAND_TIMEOUT = 5 * SECOND;
/** What is due changes as jobs finish, so a long queue would be full of stale ones. */
const MAX_WAITING = 16;
/** A killed process's job blocks its own id until the lock lapses. Jobs run on a thread, so renewals are not late. */
const LOCK = { lockDuration: 10 * SECOND, stalledInterval: 5 * SECOND };

export interface BullMqOptions {
  url: string;
  /** The same for all processes that share a store, and for no others. */
  queueName: string;
  run(assignment: Assignment): Promise<void>;
  logger: Logger;
}

/** Spreads jobs over all processes that share a store and a Redis. While Redis is away, each runs them itself. */
export class BullMqRunner implements Runner {
  readonly #logger: Logger;
  readonly #queueConnection: Redis;
  readonly #workerConnection: Redis;
  readonly #queue: Queue<Assignment>;
  readonly #worker: Worker<Assignment>;
  readonly #withoutRedis: InProcessRunner;
  #running: Promise<void> = Promise.resolve();
  #away = false;

  static start(options: BullMqOptions): BullMqRunner {
    return new BullMqRunner(options);
  }

  private constructor({ url, queueName, run, logger }: BullMqOptions) {
    this.#logger = logger;
    this.#withoutRedis = new InProcessRunner(run);
    this.#queueConnection = new Redis(url, { enableOfflineQueue: false, commandTimeout: COMMAND_TIMEOUT });
    this.#workerConnection = new Redis(url, { maxRetriesPerRequest: null });
    this.#queue = new Queue(queueName, {
      connection: this.#queueConnection,
      // A job that failed is still due, so it is offered again; its id must be free by then.
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
    });
    const work = ({ data }: { data: Assignment }) => {
      this.#running = run(data);
      return this.#running;
    };
    this.#worker = new Worker(queueName, work, { connection: this.#workerConnection, ...LOCK });
    this.#queueConnection.on('error', (error) => this.#reportAway(error));
    this.#queueConnection.on('ready', () => this.#reportBack());
    for (const emitter of [this.#workerConnection, this.#queue, this.#worker] as NodeJS.EventEmitter[]) {
      emitter.on('error', (error) => logger.debug({ error: messageOf(error) }, 'job queue error'));
    }
  }

  async offer(assignments: Assignment[]): Promise<void> {
    const { status } = this.#queueConnection;
    if (!this.#away && (status === 'connecting' || status === 'connect')) return;
    try {
      if (status !== 'ready') throw new Error('not connected');
      const room = Math.max(0, MAX_WAITING - (await this.#queue.getWaitingCount()));
      const jobs = assignments
        .slice(0, room)
        .map((data) => ({ name: data.job.kind, data, opts: { jobId: assignmentId(data) } }));
      await this.#queue.addBulk(jobs);
      this.#reportBack();
    } catch (error) {
      this.#reportAway(error);
      await this.#withoutRedis.offer(assignments);
    }
  }

  async stop(): Promise<void> {
    // A graceful close waits for Redis without a limit. A job that is cut off stays due, so force is safe.
    const orderly = async () => {
      await this.#worker.pause(true);
      await this.#running;
      await this.#worker.close(!this.#isConnected);
    };
    await Promise.race([orderly(), this.#running.then(() => sleep(COMMAND_TIMEOUT, undefined, { ref: false }))]);
    await this.#withoutRedis.stop();
    this.#queueConnection.disconnect();
    this.#workerConnection.disconnect();
  }

  get #isConnected(): boolean {
    return this.#workerConnection.status === 'ready';
  }

  #reportBack(): void {
    if (this.#away) this.#logger.info('redis is back; jobs are shared again');
    this.#away = false;
  }

  #reportAway(error: unknown): void {
    if (!this.#away) this.#logger.warn({ error: messageOf(error) }, 'redis is away; running jobs in this process');
    this.#away = true;
  }
}
