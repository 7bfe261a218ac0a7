import type { Stats } from 'node:fs';
import { basename } from 'node:path';
import { codeOf } from '../../../values/errors.ts';
import { MINUTE, SECOND } from '../../../values/time.ts';
import { UnreadableInput } from '../../syntax/syntax.ts';
import { describeFileError } from '../files/open-file.ts';
import type { FileToRead } from '../files/read-file.ts';
import type { FileOutcome } from '../files/store-files.ts';
import { hasStamp, stampOf } from './folder.ts';

/** A writer that has not touched its file for this long is not in the middle of a write, such as pmacct's purge. */
const QUIET_AFTER = 10 * SECOND;
const RETRY_DELAY = MINUTE;
/** Each read first checks all that is stored of a file. If that is slow, the next waits this many times as long. */
const PAUSE_PER_CHECK = 10;
/** A check of up to so many milliseconds is followed by no wait. */
const FAST_CHECK = 100;

/** What the watcher knows of one path, and what follows from that. */
export class WatchedFile {
  readonly path: string;
  stamp = '';
  /** The key of the file's position. */
  key: string | undefined;
  readonly #finishedAfter: number;
  #changedAt = 0;
  /** What was assumed of the writer at the last read with this stamp. */
  #readAs: FileToRead['writer'] | undefined;
  #whole = false;
  #notBefore = 0;
  #problem: string | undefined;
  /** Why the file cannot be read to its end. That is no problem as long as its writer may go on. */
  #whyIncomplete: string | undefined;

  constructor(path: string, finishedAfter: number) {
    this.path = path;
    this.#finishedAfter = finishedAfter;
  }

  get name(): string {
    return basename(this.path);
  }

  /** True if every byte is committed, as seen after the writer had gone quiet. */
  get isStored(): boolean {
    return this.#whole && this.#readAs === 'quiet';
  }

  observe(status: Stats, now: number): void {
    const stamp = stampOf(status);
    if (stamp === this.stamp) return;
    this.#changedAt = this.stamp === '' ? Math.min(now, status.mtimeMs) : now;
    if (this.#problem) this.#notBefore = 0;
    this.stamp = stamp;
    this.#readAs = undefined;
    this.#whole = false;
  }

  /** Skips a file that the log says was stored whole with this very stamp. */
  takeAsStored(key: string): void {
    this.key = key;
    this.#readAs = 'quiet';
    this.#whole = true;
  }

  unchangedFor(now: number): number {
    return now - this.#changedAt;
  }

  /** How to read the file, if a read is due: after each change, and once more when its writer has gone quiet. */
  dueRead(now: number): FileToRead | undefined {
    const writer = this.unchangedFor(now) >= Math.min(QUIET_AFTER, this.#finishedAfter) ? 'quiet' : 'active';
    if (writer === this.#readAs || now < this.#notBefore) return undefined;
    const { path, name, stamp } = this;
    return { path, name, writer, hasChanged: async () => !(await hasStamp(path, stamp)) };
  }

  recordRead({ writer }: FileToRead, outcome: FileOutcome, now: number): void {
    this.#readAs = writer;
    this.#notBefore = outcome.took > FAST_CHECK ? now + PAUSE_PER_CHECK * outcome.took : 0;
    this.#whole = !('error' in outcome) && outcome.whole;
    this.#problem = undefined;
    this.#whyIncomplete = undefined;
    if (!('error' in outcome)) {
      this.key = outcome.key;
      if (!outcome.whole)
        this.#whyIncomplete = 'its last record is cut off; it waits for the rest, or for "weir import"';
    } else if (outcome.error instanceof UnreadableInput && outcome.error.incomplete) {
      this.#whyIncomplete = outcome.error.message;
    } else {
      this.#readAs = undefined;
      this.fail('read', outcome.error, now);
    }
  }

  fail(action: string, error: unknown, now: number): void {
    // Rotation has taken it away, and the next listing shows where to.
    if (codeOf(error) === 'ENOENT') return;
    this.#problem = `cannot ${action} ${this.path}: ${describeFileError(error)}`;
    this.#notBefore = Math.max(this.#notBefore, now + RETRY_DELAY);
  }

  isFinished(now: number): boolean {
    return this.isStored && this.unchangedFor(now) >= this.#finishedAfter && now >= this.#notBefore;
  }

  problem(now: number): string | undefined {
    const isAbandoned =
      this.#whyIncomplete && this.#readAs === 'quiet' && this.unchangedFor(now) >= this.#finishedAfter;
    return this.#problem ?? (isAbandoned ? `cannot finish ${this.path}: ${this.#whyIncomplete}` : undefined);
  }
}
