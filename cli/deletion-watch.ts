import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { messageOf } from '../storage/errors.ts';
import { SECOND } from '../storage/values/time.ts';

const LOOK_EVERY = SECOND;

/** Notices when any process deletes one of some datasets. */
export class DeletionWatch {
  readonly #onDeleted: (name: string) => Promise<void>;
  readonly #logger: Logger;
  readonly #datasets = new Set<Dataset>();
  readonly #stopping = new AbortController();
  #looking: Promise<void> | undefined;

  /** `onDeleted` is called again until it succeeds. */
  constructor(onDeleted: (name: string) => Promise<void>, logger: Logger) {
    this.#onDeleted = onDeleted;
    this.#logger = logger;
  }

  add(dataset: Dataset): void {
    this.#datasets.add(dataset);
    this.#looking ??= this.#keepLooking();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#looking;
  }

  async #keepLooking(): Promise<void> {
    while (await sleep(LOOK_EVERY, true, { signal: this.#stopping.signal }).catch(() => false)) {
      for (const dataset of this.#datasets) {
        try {
          if (!(await dataset.snapshot()).destroyed) continue;
          await this.#onDeleted(dataset.name);
          this.#datasets.delete(dataset);
        } catch (error) {
          this.#logger.debug({ dataset: dataset.name, error: messageOf(error) }, 'cannot follow up on a deletion');
        }
      }
    }
  }
}
