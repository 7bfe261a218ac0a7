import type { Lease, MemoryBudget, MemoryPool } from '../../storage/memory/index.ts';

/** How often a client is checked within the budget's longest wait. */
const CHECKS = 5;
/** A client that moves fewer bytes over all those checks counts as silent. */
const LEAST_BYTES = 16 * 1024;
/** While memory is short, a client must move this share of what it holds between two checks. */
const LEAST_SHARE = 1 / 16;

/** Cuts off a client that is silent, or that crawls while others wait for the memory which it holds. */
export class SlowClientGuard {
  readonly #timer: NodeJS.Timeout;
  /** The bytes moved by now, then those moved by each earlier check. */
  #moved = [0, 0];
  #isPaused = false;
  #isStopped = false;

  constructor(budget: MemoryBudget, use: MemoryPool, lease: Lease, cutOff: () => void) {
    this.#timer = setInterval(() => {
      if (this.#isPaused) return;
      const [now, last] = this.#moved;
      const isSilent = now - this.#moved[CHECKS] < LEAST_BYTES;
      const { bytes, waiting } = budget.usage(use);
      const isShort = waiting > 0 || bytes - lease.bytes > budget.shareOf(use);
      const isInTheWay = isShort && now - last < LEAST_SHARE * lease.bytes;
      this.#moved = [now, ...this.#moved.slice(0, CHECKS)];
      if (!isSilent && !isInTheWay) return;
      this.stop();
      cutOff();
    }, budget.maxWait / CHECKS).unref();
  }

  count(bytes: number): void {
    this.#moved[0] += bytes;
  }

  /** The time that the server makes a client wait is not held against it. */
  async pauseDuring(waiting: Promise<void>): Promise<void> {
    this.#isPaused = true;
    try {
      await waiting;
    } finally {
      this.#isPaused = false;
      this.#moved = [0, 0];
      if (!this.#isStopped) this.#timer.refresh();
    }
  }

  stop(): void {
    this.#isStopped = true;
    clearInterval(this.#timer);
  }
}
