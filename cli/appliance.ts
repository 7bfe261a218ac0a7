import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Server as TlsServer } from 'node:tls';
import type { Logger } from 'pino';
import { createServer } from '../api/server.ts';
import { memoryLimitOf } from '../config/memory.ts';
import type { Settings } from '../config/settings.ts';
import { Indices } from '../documents/indices/indices.ts';
import type { RecordContext } from '../documents/record-worker.ts';
import { Records } from '../documents/records.ts';
import { TaskManager } from '../documents/tasks/task-manager.ts';
import type { Backoff } from '../pipeline/batcher.ts';
import { type IntakeOptions, RETRY_BRIEFLY, RETRY_FOREVER } from '../pipeline/dataset-intake.ts';
import type { ChunkOutcome } from '../pipeline/decode/batch-decoder.ts';
import { RequestSource } from '../pipeline/sources/request-source.ts';
import { QueryEngine } from '../query/engine.ts';
import { maintain } from '../rollups/maintain.ts';
import { Scheduler } from '../rollups/scheduler.ts';
import { Metrics } from '../runtime/metrics.ts';
import { policyWarnings } from '../runtime/policy-warnings.ts';
import { datasetStatus } from '../runtime/status.ts';
import { VERSION } from '../runtime/version.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { messageOf } from '../values/errors.ts';
import { SECOND } from '../values/time.ts';
import { DatasetWatch } from './dataset-watch.ts';
import type { Role } from './flags.ts';
import { intakeOptions } from './intake-options.ts';
import { readCertificate, requireAuthOffLoopback } from './listening.ts';
import { LiveConfig } from './live-config.ts';
import type { Site } from './site.ts';
import { Sources } from './sources.ts';
import type { Tasks } from './workers/protocol.ts';
import { Threads } from './workers/threads.ts';

/** A store that is away must not hold up a stop. */
const LAST_AUDIT_WAIT = 2 * SECOND;

/** The running server: this is where its parts are wired together. */
export class Appliance {
  readonly #site: Site;
  readonly #roles: readonly Role[];
  readonly #logger: Logger;
  readonly #threads: Threads;
  readonly #decoder: Tasks;
  readonly #byId: RecordContext;
  readonly #metrics = new Metrics();
  readonly #server: ReturnType<typeof createServer>;
  readonly #scheduler: Scheduler;
  readonly #tasks: TaskManager;
  readonly #config: LiveConfig;
  readonly #sources: Sources;
  readonly #datasetWatch: DatasetWatch;
  #requestSources = new WeakMap<Dataset, RequestSource>();

  constructor(site: Site, roles: readonly Role[], logger: Logger) {
    this.#site = site;
    this.#roles = roles;
    this.#logger = logger;
    const { catalog, settings } = site;
    requireAuthOffLoopback(settings);
    this.#threads = new Threads(settings.data, { limit: memoryLimitOf(settings), collectsGarbage: true });
    const { memory } = this.#threads;
    this.#metrics.watchMemory(memory, () => this.#threads.cachedBytes);
    this.#decoder = this.#threads.pool(Infinity);
    this.#byId = { worker: this.#threads.recordWorker(), now: Date.now };
    // What comes over HTTP is on its request's lease already, so only these sources lease their batches.
    const leasing = (options: IntakeOptions) => ({ ...options, limits: { ...options.limits, memory } });
    this.#sources = new Sources({
      site,
      logger,
      intakeOptions: (dataset) => leasing(this.#intakeOptions(dataset, RETRY_FOREVER)),
    });
    const onPoll = (datasets: readonly Dataset[]) => this.#sources.recover(datasets);
    this.#datasetWatch = new DatasetWatch({ site, logger, metrics: this.#metrics, onPoll });
    const jobs = { worker: this.#threads.pool(1), now: Date.now };
    const notify = (dataset: string, message: string) => logger.warn({ dataset }, message);
    const indices = new Indices(catalog, (name, format) => site.policyFor(name, format), settings.indices);
    const records = new Records(this.#byId);
    this.#tasks = new TaskManager({
      catalog,
      indices,
      records,
      logger,
      store: site.store,
      // Getters, here and below, are for settings that a reload changes.
      remote: {
        get allow() {
          return site.settings.reindex.remote.allow;
        },
        get tls() {
          return site.settings.reindex.remote.tls;
        },
      },
      worker: this.#threads.taskWorker(),
      now: Date.now,
    });
    this.#server = createServer(
      {
        catalog,
        indices,
        records,
        tasks: this.#tasks,
        logger,
        roles,
        version: VERSION,
        basePath: settings.http.basePath ?? '',
        get search() {
          return site.settings.search;
        },
        get auth() {
          return site.settings.auth;
        },
        now: Date.now,
        metrics: this.#metrics,
        engine: new QueryEngine(this.#threads.queryWorkers(settings.search.cacheSize), memory),
        pipelineWorker: this.#decoder,
        offload: this.#threads.requestWorker(),
        memory,
        ingest: (dataset, body) => this.ingest(dataset, body),
        maintain: (dataset) => maintain(dataset, { ...jobs, notify }),
        status: async () => Promise.all((await catalog.datasets()).map((dataset) => this.#statusOf(dataset))),
      },
      readCertificate(settings.http),
    );
    this.#config = new LiveConfig({
      site,
      roles,
      logger,
      sources: this.#sources,
      datasetWatch: this.#datasetWatch,
      metrics: this.#metrics,
      onReload: (certificate) => {
        const { server } = this.#server;
        if (certificate && server instanceof TlsServer) server.setSecureContext(certificate);
        indices.autoCreate = site.settings.indices.autoCreate;
        this.#requestSources = new WeakMap();
      },
    });
    this.#scheduler = new Scheduler({
      catalog,
      logger,
      redis: settings.redis,
      ...jobs,
      onJob: (kind, result) => this.#metrics.jobs.inc({ kind, result }),
    });
  }

  /** Resolves to the URL that it answers on. It does not wait for Kafka or Redis. */
  async start(): Promise<string> {
    await this.#config.start();
    const url = await this.#listen();
    if (this.#roles.includes('ingest')) await this.#sources.start();
    this.#datasetWatch.start();
    if (this.#roles.includes('worker')) {
      await this.#scheduler.start();
      await this.#tasks.start(this.#site.settings.redis);
    }
    return url;
  }

  reload(read: () => Promise<Settings>): Promise<void> {
    return this.#config.reload(read);
  }

  /** Answers the requests that it has, commits the records that it has read, and finishes the job that it runs. */
  async stop(): Promise<void> {
    const hasStarted = this.#server.server.listening;
    this.#datasetWatch.stop();
    await Promise.all([this.#server.close(), this.#scheduler.stop(), this.#tasks.stop(), this.#sources.stop()]);
    await Promise.all([this.#threads.stop(), hasStarted && this.#auditLogs()]);
  }

  /** The last chance to put back log entries that were deleted from outside: only a running process knows them. */
  async #auditLogs(): Promise<void> {
    const audit = this.#site.catalog.auditLogs().catch((error) => {
      this.#logger.error({ error: messageOf(error) }, 'the logs of the store cannot be checked');
    });
    await Promise.race([audit, sleep(LAST_AUDIT_WAIT, undefined, { ref: false })]);
  }

  ingest(dataset: Dataset, body: Uint8Array): Promise<ChunkOutcome> {
    const source = this.#requestSources.get(dataset) ?? new RequestSource(this.#intakeOptions(dataset, RETRY_BRIEFLY));
    this.#requestSources.set(dataset, source);
    return source.ingest(body);
  }

  async #listen(): Promise<string> {
    const { host, port, tls } = this.#site.settings.http;
    await this.#server.listen({ host, port }).catch((error: NodeJS.ErrnoException) => {
      const problem = error.code === 'EADDRINUSE' ? 'it is in use; choose another with --port' : error.message;
      throw new Error(`cannot listen on ${host} port ${port}: ${problem}`, { cause: error });
    });
    const address = this.#server.server.address() as AddressInfo;
    return `${tls ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${address.port}`;
  }

  #intakeOptions(dataset: Dataset, backoff: Backoff): IntakeOptions {
    return {
      ...intakeOptions(this.#site, dataset, this.#decoder, this.#byId),
      backoff,
      onRetry: (error, delay) => {
        this.#metrics.storeRetries.inc({ dataset: dataset.name });
        this.#logger.warn(
          { dataset: dataset.name, error: messageOf(error), delay },
          'storing failed and will be tried again',
        );
      },
    };
  }

  async #statusOf(dataset: Dataset) {
    const { name } = dataset;
    const state = await dataset.snapshot();
    const status = datasetStatus(name, state, this.#sources.kafkaStatus(name));
    const ofPolicy = policyWarnings(state, this.#site.listedPolicy(name), Date.now());
    return { ...status, warnings: [...status.warnings, ...ofPolicy, ...this.#sources.warnings(name)] };
  }
}
