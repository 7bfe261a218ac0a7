import type { Lane, Runner } from './runner.ts';

/** Starts jobs in the order offered, each once a slot is free. A lane's `run` must not reject. */
export class InProcessRunner<Work> implements Runner<Work> {
  readonly #lane: Lane<Work>;
  readonly #running = new Map<string, Promise<unknown>>();
  #stopped = false;

  constructor(lane: Lane<Work>) {
    this.#lane = lane;
  }

  /** Resolves when all have started and there is room for more. */
  async offer(due: Work[]): Promise<void> {
    const { idOf, run, concurrency } = this.#lane;
    for (const work of due) {
      const id = idOf(work);
      if (this.#stopped || this.#running.has(id)) continue;
      this.#running.set(
        id,
        run(work).finally(() => this.#running.delete(id)),
      );
      while (this.#running.size >= concurrency) await Promise.race(this.#running.values());
    }
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await Promise.all(this.#running.values());
  }
}
