import type { Logger } from 'pino';
import { MINUTE } from '../../../values/time.ts';

const LOG_INTERVAL = MINUTE;
const REMINDER_INTERVAL = 60 * MINUTE;
const SHOWN = 5;

/** Tells of what is wrong in a folder without flooding the log, be it one file all day or a thousand at once. */
export class ProblemLog {
  readonly #logger: Pick<Logger, 'warn'>;
  #told = new Set<string>();
  #toldAt = -Infinity;
  #current: readonly string[] = [];

  constructor(logger: Pick<Logger, 'warn'>) {
    this.#logger = logger;
  }

  /** Takes all the problems that there are now. */
  update(problems: readonly string[], now: number): void {
    this.#current = problems;
    if (now - this.#toldAt >= REMINDER_INTERVAL) this.#told.clear();
    const untold = problems.filter((problem) => !this.#told.has(problem));
    // The first few are told at once, and any more have to wait their turn.
    if (untold.length === 0 || (this.#told.size >= SHOWN && now - this.#toldAt < LOG_INTERVAL)) return;
    for (const message of summarise(untold)) this.#logger.warn(message);
    this.#told = new Set([...this.#told].slice(-SHOWN).concat(problems));
    this.#toldAt = now;
  }

  summary(): string[] {
    return summarise(this.#current);
  }
}

function summarise(problems: readonly string[]): string[] {
  const more = problems.length - SHOWN;
  return more > 0 ? [...problems.slice(0, SHOWN), `${more} more watched files have problems`] : [...problems];
}
