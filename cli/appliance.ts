import type { AddressInfo } from 'node:net';
import { resolve } from 'node:path';
import type { Logger } from 'pino';
import { Metrics } from '../api/metrics.ts';
import { createServer } from '../api/server.ts';
import { datasetStatus } from '../api/status.ts';
import { Indices } from '../documents/indices/indices.ts';
import { Records } from '../documents/records.ts';
import type { RecordContext } from '../documents/store/worker.ts';
import { TaskManager } from '../documents/tasks/task-manager.ts';
import type { Backoff } from '../pipeline/batcher.ts';
import { BRIEF, type IntakeOptions, openIntake, PATIENT } from '../pipeline/dataset-intake.ts';
import type { ChunkOutcome } from '../pipeline/decode/batch-decoder.ts';
import { lookupFiles } from '../pipeline/enrich/lookup-files.ts';
import type { KafkaSource } from '../pipeline/kafka/source.ts';
import { RequestSource } from '../pipeline/sources/request-source.ts';
import { FolderWatcher } from '../pipeline/sources/watch/folder-watcher.ts';
import { QueryEngine } from '../query/engine.ts';
import { maintain } from '../rollups/maintain.ts';
import { Scheduler } from '../rollups/scheduler.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { messageOf } from '../storage/errors.ts';
import { DeletionWatch } from './deletion-watch.ts';
import type { Role } from './flags.ts';
import { intakeOptions } from './intake-options.ts';
import { readCertificate, refuseOpenDoor } from './listening.ts';
import type { Site } from './site.ts';
import { VERSION } from './version.ts';
import type { Tasks } from './workers/protocol.ts';
import { Threads } from './workers/threads.ts';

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
  readonly #kafkaSources = new Map<string, KafkaSource>();
  readonly #watchers = new Map<string, FolderWatcher>();
  readonly #requestSources = new WeakMap<Dataset, RequestSource>();
  readonly #deletions: DeletionWatch;

  constructor(site: Site, roles: readonly Role[], logger: Logger) {
    this.#site = site;
    this.#roles = roles;
    this.#logger = logger;
    const { catalog, settings } = site;
    refuseOpenDoor(settings);
    this.#threads = new Threads(settings.data);
    this.#decoder = this.#threads.pool(Infinity);
    this.#byId = { worker: this.#threads.recordWorker(), now: Date.now };
    this.#deletions = new DeletionWatch((name) => this.#feedAfresh(name), logger);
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
      remote: settings.reindex.remote,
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
        search: settings.search,
        auth: settings.auth,
        now: Date.now,
        metrics: this.#metrics,
        engine: new QueryEngine(this.#threads.queryWorkers(settings.search.cacheSize)),
        ingest: (dataset, body) => this.ingest(dataset, body),
        maintain: (dataset) => maintain(dataset, { ...jobs, notify }),
        status: async () => Promise.all((await catalog.datasets()).map((dataset) => this.#statusOf(dataset))),
      },
      readCertificate(settings.http),
    );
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
    const datasets: Dataset[] = [];
    await this.#site.prepareExisting();
    for (const name of Object.keys(this.#site.settings.datasets)) datasets.push(...(await this.#prepare(name)));
    if (this.#roles.includes('ingest'))
      for (const dataset of datasets) await lookupFiles.current((await dataset.snapshot()).policy.input);
    const url = await this.#listen();
    if (this.#roles.includes('ingest')) for (const dataset of datasets) await this.#feed(dataset);
    if (this.#roles.includes('worker')) {
      await this.#scheduler.start();
      await this.#tasks.start(this.#site.settings.redis);
    }
    return url;
  }

  /** Answers the requests that it has, commits the records that it has read, and finishes the job that it runs. */
  async stop(): Promise<void> {
    await this.#deletions.stop();
    const sources = [...this.#kafkaSources.values(), ...this.#watchers.values()];
    await Promise.all([
      this.#server.close(),
      this.#scheduler.stop(),
      this.#tasks.stop(),
      ...sources.map((source) => source.stop()),
    ]);
    await this.#threads.stop();
  }

  ingest(dataset: Dataset, body: Uint8Array): Promise<ChunkOutcome> {
    const source = this.#requestSources.get(dataset) ?? new RequestSource(this.#intakeOptions(dataset, BRIEF));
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

  /** Nothing for an alias: the dataset behind it lacks the positions of this name's sources, and would store all again. */
  async #prepare(name: string): Promise<Dataset[]> {
    if (!(await this.#site.isAlias(name))) return [await this.#site.prepare(name)];
    this.#logger.warn({ dataset: name }, 'this name is an alias now, so its settings and sources are not used');
    return [];
  }

  async #feed(dataset: Dataset): Promise<void> {
    const { kafka, watch } = this.#site.settingsOf(dataset.name);
    await this.#consume(dataset);
    this.#watch(dataset);
    if (kafka || watch) this.#deletions.add(dataset);
  }

  async #feedAfresh(name: string): Promise<void> {
    for (const sources of [this.#kafkaSources, this.#watchers]) {
      await sources.get(name)?.stop();
      sources.delete(name);
    }
    this.#logger.warn({ dataset: name }, 'the dataset was deleted, and its sources start again');
    for (const dataset of await this.#prepare(name)) await this.#feed(dataset);
  }

  async #consume(dataset: Dataset): Promise<void> {
    const { kafka } = this.#site.settingsOf(dataset.name);
    if (!kafka) return;
    const { KafkaSource } = await import('../pipeline/kafka/source.ts');
    const source = new KafkaSource(kafka, {
      logger: this.#logger.child({ dataset: dataset.name }),
      readPositions: async () => (await dataset.snapshot()).positions,
      openIntake: (listeners) => openIntake(this.#intakeOptions(dataset, PATIENT), listeners),
    });
    this.#kafkaSources.set(dataset.name, source);
    source.start();
  }

  #watch(dataset: Dataset): void {
    const { watch, avro } = this.#site.settingsOf(dataset.name);
    if (!watch) return;
    const watcher = new FolderWatcher({
      ...this.#intakeOptions(dataset, PATIENT),
      ...watch,
      avro,
      excluded: [resolve(this.#site.settings.data)],
      logger: this.#logger.child({ dataset: dataset.name }),
    });
    this.#watchers.set(dataset.name, watcher);
    watcher.start();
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
    const status = datasetStatus(name, await dataset.snapshot(), this.#kafkaSources.get(name)?.status() ?? null);
    return { ...status, warnings: [...status.warnings, ...(this.#watchers.get(name)?.warnings() ?? [])] };
  }
}
