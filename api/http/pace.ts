import type { Lease, MemoryBudget, MemoryPool } from '../../storage/memory/budget.ts';

/** The budget's patience is divided into so many checks. */
const CHECKS = 5;
/** Less than this in all those checks together counts as silence. */
const LEAST_BYTES = 16 * 1024;
/** While memory is short, a client must move this share of what it holds between two checks. */
const LEAST_SHARE = 1 / 16;

/** Cuts off a client that is silent, or that crawls while others wait for the memory which it holds. */
export class Pace {
  readonly #timer: NodeJS.Timeout;
  /** The bytes moved by now, then those moved by each earlier check. */
  #moved = [0, 0];
  #isExcused = false;
  #isStopped = false;

  constructor(budget: MemoryBudget, use: MemoryPool, lease: Lease, cutOff: () => void) {
    this.#timer = setInterval(() => {
      if (this.#isExcused) return;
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
  async excuse(waiting: Promise<void>): Promise<void> {
    this.#isExcused = true;
    try {
      await waiting;
    } finally {
      this.#isExcused = false;
      this.#moved = [0, 0];
      if (!this.#isStopped) this.#timer.refresh();
    }
  }

  stop(): void {
    this.#isStopped = true;
    clearInterval(this.#timer);
  }
}
