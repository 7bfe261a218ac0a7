import { once } from 'node:events';
import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Queue, Worker } from 'bullmq';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import { pause } from '../../values/backoff.ts';
import { messageOf } from '../../values/errors.ts';
import { MINUTE, SECOND } from '../../values/time.ts';
import { InProcessRunner, type JobQueue, type RedisQueue, type Runner } from './runner.ts';

/** What is due changes as jobs finish, so a long queue would be full of stale ones. */
const MAX_WAITING = 16;
/** A killed process's job blocks its own id until the lock lapses. Jobs run on a thread, so renewals are not late. */
const LOCK = { lockDuration: 10 * SECOND, stalledInterval: 5 * SECOND };
const COMMAND_TIMEOUT = 5 * SECOND;
const RECONNECT_DELAY = 2 * SECOND;
/** Redis may take a connection and refuse the work, again and again. That is one outage, and is logged as one. */
const LOG_INTERVAL = MINUTE;

/** Spreads jobs over all processes that share a store and a Redis. While Redis is away, each runs them itself. */
export class BullMqRunner<Work> implements Runner<Work> {
  readonly #redis: RedisQueue;
  readonly #jobs: JobQueue<Work>;
  readonly #withoutRedis: InProcessRunner<Work>;
  readonly #running = new Set<Promise<void>>();
  readonly #stopping = new AbortController();
  #session: QueueSession<Work> | null = null;
  #away = false;
  #lastWarning = { error: '', at: -Infinity, recovered: true };

  /** Starts connecting at once. */
  constructor(redis: RedisQueue, jobs: JobQueue<Work>) {
    this.#redis = redis;
    this.#jobs = jobs;
    this.#withoutRedis = new InProcessRunner(jobs);
    void this.#stayConnected();
  }

  /** Until the first connection has succeeded or failed, the work waits for a later offer. */
  async offer(due: Work[]): Promise<void> {
    const queued = await this.#session?.add(due);
    if (!queued && this.#away) await this.#withoutRedis.offer(due);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    const session = this.#session;
    // A graceful close waits for Redis without a limit. A job that is cut off stays due, so force is safe.
    const idle = () => Promise.all(this.#running);
    await Promise.race([session?.drain(idle), idle().then(() => sleep(COMMAND_TIMEOUT, undefined, { ref: false }))]);
    await Promise.all([idle(), this.#withoutRedis.stop()]);
    session?.end(new Error('stopped'));
  }

  async #stayConnected(): Promise<void> {
    const { signal } = this.#stopping;
    const jobs = { ...this.#jobs, run: (work: Work) => this.#track(this.#jobs.run(work)) };
    while (!signal.aborted) {
      try {
        const open = await discoverRedis(this.#redis.url, signal);
        signal.throwIfAborted();
        this.#session = new QueueSession(open, this.#redis.name, jobs);
        if (await this.#session.add([])) this.#reportBack();
        this.#reportAway(await this.#session.ended());
      } catch (error) {
        this.#reportAway(error);
      }
      this.#session = null;
      await pause(RECONNECT_DELAY, signal);
    }
  }

  #track(job: Promise<void>): Promise<void> {
    const running = job.finally(() => this.#running.delete(running));
    this.#running.add(running);
    return running;
  }

  #reportBack(): void {
    if (!this.#lastWarning.recovered) this.#redis.logger.info('redis is back; jobs are shared again');
    this.#lastWarning.recovered = true;
    this.#away = false;
  }

  #reportAway(cause: unknown): void {
    this.#away = true;
    const error = messageOf(cause);
    const last = this.#lastWarning;
    const repeated = error === last.error && Date.now() - last.at < LOG_INTERVAL;
    if (this.#stopping.signal.aborted || !last.recovered || repeated) return;
    this.#lastWarning = { error, at: Date.now(), recovered: false };
    this.#redis.logger.warn({ error }, 'redis is away; running jobs in this process');
  }
}

/**
 * The queue and its worker, from connecting until the first error. Left to itself, a worker repeats a command that
 * Redis refuses as fast as it can.
 */
class QueueSession<Work> {
  readonly #jobs: JobQueue<Work>;
  readonly #queue: Queue<{ work: Work }>;
  readonly #worker: Worker<{ work: Work }>;
  readonly #over = new AbortController();
  readonly #ended = once(this.#over.signal, 'abort');

  constructor(open: OpenRedis, name: string, jobs: JobQueue<Work>) {
    this.#jobs = jobs;
    const connections = [open({ commandTimeout: COMMAND_TIMEOUT }), open({ maxRetriesPerRequest: null })];
    this.#queue = new Queue(name, {
      connection: connections[0],
      // A job that failed is still due, so it is offered again; its id must be free by then.
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
    });
    this.#worker = new Worker(name, ({ data }) => jobs.run(data.work), {
      connection: connections[1],
      concurrency: jobs.concurrency,
      ...LOCK,
    });
    for (const emitter of [...connections, this.#queue, this.#worker] as NodeJS.EventEmitter[]) {
      emitter.on('error', (error) => this.end(error));
    }
    this.#over.signal.addEventListener('abort', () => {
      void Promise.allSettled([this.#worker.close(true), this.#queue.close()]);
      for (const connection of connections) connection.disconnect();
    });
  }

  /** False if Redis failed, which ends the session. */
  async add(due: Work[]): Promise<boolean> {
    // A cluster client holds commands back, without a timeout, for as long as its cluster is not ready.
    const late = sleep(COMMAND_TIMEOUT, undefined, { ref: false }).then(() => {
      throw new Error('Redis does not answer');
    });
    await Promise.race([this.#fill(due), late]).catch((error) => this.end(error));
    return !this.#over.signal.aborted;
  }

  /** Takes no more jobs, and tells Redis of those that are running once `idle` says that they are done. */
  async drain(idle: () => Promise<unknown>): Promise<void> {
    await this.#worker.pause(true);
    await idle();
    await this.#worker.close();
  }

  end(cause: unknown): void {
    this.#over.abort(cause);
  }

  /** Resolves to the error that ended the session. */
  async ended(): Promise<unknown> {
    await this.#ended;
    return this.#over.signal.reason;
  }

  async #fill(due: Work[]): Promise<void> {
    const room = Math.max(0, MAX_WAITING - (await this.#queue.getWaitingCount()));
    const added = due
      .slice(0, room)
      .map((work) => ({ name: 'job', data: { work }, opts: { jobId: this.#jobs.idOf(work) } }));
    if (added.length > 0) await this.#queue.addBulk(added);
  }
}

type OpenRedis = (options: Pick<RedisOptions, 'commandTimeout' | 'maxRetriesPerRequest'>) => Redis | Cluster;

/** Asks the server at `url` whether it is part of a cluster, which takes another kind of client. */
async function discoverRedis(url: string, signal: AbortSignal): Promise<OpenRedis> {
  const { protocol, hostname } = new URL(url);
  // Node sends a server name (SNI) only when it is given one, and an address may not be one.
  const servername = isIP(hostname.replace(/^\[|\]$/g, '')) ? undefined : hostname;
  const common = protocol === 'rediss:' ? { tls: { servername } } : {};

  const probe = new Redis(url, { ...common, commandTimeout: COMMAND_TIMEOUT, retryStrategy: () => null });
  const hangUp = () => probe.disconnect();
  signal.addEventListener('abort', hangUp);
  // A command fails only with "Connection is closed". The cause comes as an event.
  let cause: unknown;
  probe.on('error', (error) => {
    cause = error;
  });
  try {
    const info = await probe.info('cluster');
    if (!info.includes('cluster_enabled:1')) return (options) => new Redis(url, { ...common, ...options });
    // A cluster client would wait for this without a word, and open dozens of connections a second.
    if ((await probe.cluster('INFO')).includes('cluster_state:fail')) throw new Error('the Redis cluster is down');
  } catch (error) {
    throw probe.status === 'ready' ? error : (cause ?? error);
  } finally {
    signal.removeEventListener('abort', hangUp);
    hangUp();
  }

  // A cluster has only database 0. Queues are named after their store, so sharing that is harmless.
  const { host, port, username, password, family, tls } = probe.options;
  return (options) =>
    new Cluster([{ host, port }], {
      slotsRefreshTimeout: COMMAND_TIMEOUT,
      redisOptions: { username, password, family, tls, ...options },
    });
}
