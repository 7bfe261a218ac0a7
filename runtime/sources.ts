import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import {
  combinedStatus,
  createSources,
  hasSources,
  RETRY_FOREVER,
  type Source,
  type SourceSettings,
  type SourceStatus,
} from '../pipeline/index.ts';
import type { Dataset } from '../storage/datasets/index.ts';
import { messageOf } from '../values/errors.ts';
import type { Runtime } from './runtime.ts';

/** The sources of one dataset, and the settings that they were started with. */
interface RunningSources {
  dataset: Dataset;
  settings: SourceSettings;
  sources: Source[];
}

/**
 * The sources of a process, kept in step with its settings. A source's position is in its dataset's log, so one
 * that takes another's place loses and doubles nothing.
 */
export class Sources {
  readonly #runtime: Runtime;
  readonly #running = new Map<string, RunningSources>();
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
    return this.#enqueue(() => this.#startMissing());
  }

  /** Stops the sources whose settings have changed, runs `between`, and starts those that do not run. */
  update(between: () => Promise<void>): Promise<void> {
    return this.#enqueue(async () => {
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
    this.#enqueue(async () => {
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

  status(name: string): SourceStatus {
    return combinedStatus(this.#running.get(name)?.sources ?? []);
  }

  #enqueue(work: () => Promise<void>): Promise<void> {
    this.#updatesPending++;
    const update = this.#lastUpdate.then(work).finally(() => this.#updatesPending--);
    this.#lastUpdate = update.catch(() => {});
    return update;
  }

  /** By the name of each dataset that has a source. */
  #wanted(): Map<string, SourceSettings> {
    const listed = Object.entries(this.#runtime.settings.datasets);
    return new Map(
      listed.flatMap(([name, { policy: _policy, ...settings }]) => (hasSources(settings) ? [[name, settings]] : [])),
    );
  }

  async #stopWhere(isChosen: (running: RunningSources) => boolean): Promise<void> {
    const chosen = [...this.#running.values()].filter(isChosen);
    await Promise.all(chosen.flatMap(({ sources }) => sources.map((source) => source.stop())));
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

  async #start(dataset: Dataset, settings: SourceSettings): Promise<RunningSources> {
    const runtime = this.#runtime;
    const intake = runtime.intake(dataset, RETRY_FOREVER);
    const sources = await createSources(settings, {
      // What comes over HTTP is on its request's lease already, so only these sources lease their batches.
      intake: { ...intake, limits: { ...intake.limits, memory: runtime.workers.memory } },
      logger: runtime.logger.child({ dataset: dataset.name }),
      storeFolder: resolve(runtime.settings.data),
    });
    for (const source of sources) source.start();
    return { dataset, settings, sources };
  }
}
