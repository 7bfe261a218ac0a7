import type { Assignment, Runner } from './runner.ts';

/** Runs one job at a time, which leaves the other cores to ingest and queries. */
export class InProcessRunner implements Runner {
  readonly #run: (assignment: Assignment) => Promise<void>;
  #stopped = false;
  #running: Promise<void> = Promise.resolve();

  constructor(run: (assignment: Assignment) => Promise<void>) {
    this.#run = run;
  }

  async offer(assignments: Assignment[]): Promise<void> {
    for (const assignment of assignments) {
      if (this.#stopped) return;
      this.#running = this.#run(assignment);
      await this.#running;
    }
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#running;
  }
}
