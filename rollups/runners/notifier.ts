/** Wakes the loops that poll the store, so that they see a change by their own process at once. */
export class Notifier {
  readonly #listeners = new Set<() => void>();
  #version = 0;

  /** Read this before polling, and give it to `wait`, so that a notification in between is not missed. */
  get version(): number {
    return this.#version;
  }

  notify(): void {
    this.#version++;
    for (const listener of this.#listeners) listener();
  }

  async wait(seen: number, milliseconds: number): Promise<void> {
    if (seen !== this.#version) return;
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
