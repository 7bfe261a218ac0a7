import type { Logger } from 'pino';
import { type Backoff, backoffDelay } from '../../../values/backoff.ts';
import { kindOf } from './client.ts';

const BACKOFF: Backoff = { firstDelay: 100, maxDelay: 5_000 };
/** Quick retries cannot mend a wrong password, but they can get the account locked. */
const DELAY_AFTER_REFUSAL = 30_000;
const LOG_INTERVAL = 60_000;
/** About six seconds of backoff, which is longer than an election takes. */
const TOLERATED_MOVES = 6;

interface Failure {
  /** How many tries in a row have failed. */
  count: number;
  /** Null while the failure may be an ordinary election, which is not reported. */
  message: string | null;
}

/** What is going wrong, by subject: how long to wait before the next try, and what to tell the operator. */
export class RetryTracker {
  readonly #logger: Logger;
  readonly #failing = new Map<string, Failure>();
  /** Outlives the failure, so that one which comes and goes cannot flood the log either. */
  readonly #logged = new Map<string, { at: number; kind: string; recovered: boolean }>();

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  /** Returns how long to wait before trying again. `subject` names what cannot be read, such as `topic flows`. */
  fail(subject: string, error: unknown): number {
    const kind = kindOf(error);
    const failures = (this.#failing.get(subject)?.count ?? 0) + 1;
    const tolerated = kind === 'moving' && failures <= TOLERATED_MOVES;
    const message = tolerated ? null : `${subject}: ${error instanceof Error ? error.message : error}`;
    this.#failing.set(subject, { count: failures, message });

    const last = this.#logged.get(subject);
    if (message !== null && (last?.kind !== kind || Date.now() - last.at >= LOG_INTERVAL)) {
      this.#logged.set(subject, { at: Date.now(), kind, recovered: false });
      this.#logger[kind === 'refused' ? 'error' : 'warn'](`${message}; will keep trying`);
    }
    return kind === 'refused' ? DELAY_AFTER_REFUSAL : backoffDelay(BACKOFF, failures);
  }

  recover(subject: string): void {
    const last = this.#logged.get(subject);
    if (!this.#failing.delete(subject) || !last || last.recovered) return;
    last.recovered = true;
    this.#logger.info(`${subject}: working again`);
  }

  /** Drops a subject without logging a recovery, as for a partition that went to another member. */
  forget(subject: string): void {
    this.#failing.delete(subject);
  }

  summary(): string | null {
    return [...this.#failing.values()].flatMap(({ message }) => message ?? []).join('; ') || null;
  }
}
