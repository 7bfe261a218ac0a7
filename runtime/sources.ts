import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { DatasetSettings } from '../config/settings.ts';
import { openIntake, RETRY_FOREVER } from '../pipeline/intake.ts';
import type { KafkaSource, KafkaStatus } from '../pipeline/sources/kafka/kafka-source.ts';
import { FolderWatcher } from '../pipeline/sources/watch/folder-watcher.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { messageOf } from '../values/errors.ts';
import type { Runtime } from './runtime.ts';

type SourceSettings = Omit<DatasetSettings, 'policy'>;

/** The sources of one dataset, and the settings that they were started with. */
interface Running {
  dataset: Dataset;
  settings: SourceSettings;
  consumer?: KafkaSource;
  watcher?: FolderWatcher;
}

/**
 * The Kafka consumers and folder watchers of a process, kept in step with its settings. A source's position is in its
 * dataset's log, so one that takes another's place loses and doubles nothing.
 */
export class Sources {
  readonly #runtime: Runtime;
  readonly #running = new Map<string, Running>();
  /** Names that are aliases. The dataset behind one lacks the positions of its sources, and would store all again. */
  readonly #aliases = new Set<string>();
  #lastUpdate: Promise<unknown> = Promise.resolve();
  #updatesPending = 0;
  #active = false;

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  start(): Promise<void> {
    this.#active = true;
    return this.#inTurn(() => this.#startMissing());
  }

  /** Stops the sources whose settings have changed, runs `between`, and starts those that do not run. */
  update(between: () => Promise<void>): Promise<void> {
    return this.#inTurn(async () => {
      await this.#stopWhere(
        (running) => !isDeepStrictEqual(running.settings, this.#wanted().get(running.dataset.name)),
      );
      this.#aliases.clear();
      await between();
      await this.#startMissing();
    });
  }

  /** Starts again the sources of datasets that were deleted, and those that a failed update left stopped. */
  recover(existing: readonly Dataset[]): void {
    if (!this.#active || this.#updatesPending > 0) return;
    const { logger } = this.#runtime;
    this.#inTurn(async () => {
      for (const { dataset } of [...this.#running.values()]) {
        if (existing.includes(dataset) || !(await dataset.snapshot()).destroyed) continue;
        await this.#stopWhere((running) => running.dataset === dataset);
        logger.warn({ dataset: dataset.name }, 'the dataset was deleted, and its sources start again');
      }
      await this.#startMissing();
    }).catch((error) => logger.debug({ error: messageOf(error) }, 'cannot start a source yet'));
  }

  /** Resolves once what was read is committed. */
  async stop(): Promise<void> {
    this.#active = false;
    await this.#lastUpdate;
    await this.#stopWhere(() => true);
  }

  kafkaStatus(name: string): KafkaStatus | null {
    return this.#running.get(name)?.consumer?.status() ?? null;
  }

  warnings(name: string): string[] {
    return this.#running.get(name)?.watcher?.warnings() ?? [];
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    this.#updatesPending++;
    const update = this.#lastUpdate.then(work).finally(() => this.#updatesPending--);
    this.#lastUpdate = update.catch(() => {});
    return update;
  }

  /** By the name of each dataset that has a source. */
  #wanted(): Map<string, SourceSettings> {
    const listed = Object.entries(this.#runtime.settings.datasets);
    return new Map(
      listed.flatMap(([name, { policy: _readForEachBatch, ...settings }]) =>
        settings.kafka || settings.watch ? [[name, settings]] : [],
      ),
    );
  }

  async #stopWhere(isChosen: (running: Running) => boolean): Promise<void> {
    const chosen = [...this.#running.values()].filter(isChosen);
    await Promise.all(chosen.flatMap(({ consumer, watcher }) => [consumer?.stop(), watcher?.stop()]));
    for (const { dataset } of chosen) this.#running.delete(dataset.name);
  }

  async #startMissing(): Promise<void> {
    if (!this.#active) return;
    const runtime = this.#runtime;
    for (const [name, settings] of this.#wanted()) {
      if (this.#running.has(name) || this.#aliases.has(name)) continue;
      if (await runtime.isAlias(name)) this.#aliases.add(name);
      else this.#running.set(name, await this.#start(await runtime.prepare(name), settings));
    }
  }

  async #start(dataset: Dataset, settings: SourceSettings): Promise<Running> {
    const runtime = this.#runtime;
    const intakeOptions = (dataset: Dataset) => {
      const options = runtime.intake(dataset, RETRY_FOREVER);
      // What comes over HTTP is on its request's lease already, so only these sources lease their batches.
      return { ...options, limits: { ...options.limits, memory: runtime.workers.memory } };
    };
    const { kafka, watch, avro } = settings;
    const logger = runtime.logger.child({ dataset: dataset.name });
    const running: Running = { dataset, settings };
    if (kafka) {
      const { KafkaSource } = await import('../pipeline/sources/kafka/kafka-source.ts');
      running.consumer = new KafkaSource(kafka, {
        logger,
        readPositions: async () => (await dataset.snapshot()).positions,
        openIntake: (listeners) => openIntake(intakeOptions(dataset), listeners),
      });
    }
    if (watch) {
      const excluded = [resolve(runtime.settings.data)];
      running.watcher = new FolderWatcher({ ...intakeOptions(dataset), ...watch, avro, excluded, logger });
    }
    running.consumer?.start();
    running.watcher?.start();
    return running;
  }
}
