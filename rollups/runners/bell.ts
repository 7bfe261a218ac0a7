/** Cuts waits short. Whoever polls the store listens to one, so that news from its own process arrives at once. */
export class Bell {
  readonly #listeners = new Set<() => void>();
  #rings = 0;

  /** Read this before looking, and give it to `wait`, so that a ring in between is not missed. */
  get rings(): number {
    return this.#rings;
  }

  ring(): void {
    this.#rings++;
    for (const listener of this.#listeners) listener();
  }

  async wait(heard: number, milliseconds: number): Promise<void> {
    if (heard !== this.#rings) return;
    await new Promise<void>((resolve) => {
      const end = () => {
        clearTimeout(timer);
        this.#listeners.delete(end);
        resolve();
      };
      const timer = setTimeout(end, milliseconds);
      this.#listeners.add(end);
    });
  }
}
