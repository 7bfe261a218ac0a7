import { setTimeout as sleep } from 'node:timers/promises';
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import type { Logger } from 'pino';
import { messageOf } from '../../storage/errors.ts';
import { SECOND } from '../../storage/values/time.ts';
import type { SharedQueue } from './dispatcher.ts';
import { InProcessRunner } from './in-process-runner.ts';
import type { Lane, Runner } from './runner.ts';

const COMMAND_TIMEOUT = 5 * SECOND;
/** What is due changes as jobs finish, so a long queue would be full of stale ones. */
const MAX_WAITING = 16;
/** A killed process's job blocks its own id until the lock lapses. Jobs run on a thread, so renewals are not late. */
const LOCK = { lockDuration: 10 * SECOND, stalledInterval: 5 * SECOND };

/** Spreads jobs over all processes that share a store and a Redis. While Redis is away, each runs them itself. */
export class BullMqRunner<Work> implements Runner<Work> {
  readonly #lane: Lane<Work>;
  readonly #logger: Logger;
  readonly #queueConnection: Redis;
  readonly #workerConnection: Redis;
  readonly #queue: Queue<{ work: Work }>;
  readonly #worker: Worker<{ work: Work }>;
  readonly #withoutRedis: InProcessRunner<Work>;
  readonly #running = new Set<Promise<void>>();
  #away = false;

  static start<Work>(queue: SharedQueue, lane: Lane<Work>): BullMqRunner<Work> {
    return new BullMqRunner(queue, lane);
  }

  private constructor({ url, name, logger }: SharedQueue, lane: Lane<Work>) {
    this.#lane = lane;
    this.#logger = logger;
    this.#withoutRedis = new InProcessRunner(lane);
    this.#queueConnection = new Redis(url, { enableOfflineQueue: false, commandTimeout: COMMAND_TIMEOUT });
    this.#workerConnection = new Redis(url, { maxRetriesPerRequest: null });
    this.#queue = new Queue(name, {
      connection: this.#queueConnection,
      // A job that failed is still due, so it is offered again; its id must be free by then.
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
    });
    const work = ({ data }: { data: { work: Work } }) => {
      const running = lane.run(data.work).finally(() => this.#running.delete(running));
      this.#running.add(running);
      return running;
    };
    this.#worker = new Worker(name, work, {
      connection: this.#workerConnection,
      concurrency: lane.concurrency,
      ...LOCK,
    });
    this.#queueConnection.on('error', (error) => this.#reportAway(error));
    this.#queueConnection.on('ready', () => this.#reportBack());
    for (const emitter of [this.#workerConnection, this.#queue, this.#worker] as NodeJS.EventEmitter[]) {
      emitter.on('error', (error) => logger.debug({ error: messageOf(error) }, 'job queue error'));
    }
  }

  async offer(due: Work[]): Promise<void> {
    const { status } = this.#queueConnection;
    if (!this.#away && (status === 'connecting' || status === 'connect')) return;
    try {
      if (status !== 'ready') throw new Error('not connected');
      const room = Math.max(0, MAX_WAITING - (await this.#queue.getWaitingCount()));
      const jobs = due
        .slice(0, room)
        .map((work) => ({ name: 'job', data: { work }, opts: { jobId: this.#lane.idOf(work) } }));
      await this.#queue.addBulk(jobs);
      this.#reportBack();
    } catch (error) {
      this.#reportAway(error);
      await this.#withoutRedis.offer(due);
    }
  }

  async stop(): Promise<void> {
    // A graceful close waits for Redis without a limit. A job that is cut off stays due, so force is safe.
    const idle = () => Promise.all(this.#running);
    const orderly = async () => {
      await this.#worker.pause(true);
      await idle();
      await this.#worker.close(!this.#isConnected);
    };
    await Promise.race([orderly(), idle().then(() => sleep(COMMAND_TIMEOUT, undefined, { ref: false }))]);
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
