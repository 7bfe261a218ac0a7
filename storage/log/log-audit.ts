import { internalError, type WeirError } from '../../values/errors.ts';
import { checksumOf, type LogFolder, type LogHead, type StoredLogEntry } from './log-folder.ts';

/** Recent entries are kept in memory up to this size, which is several hundred of them. The newest always is. */
const MAX_RECENT_BYTES = 256 * 1024;

/** The store no longer has the history that a process knows, and the process cannot put it back. */
export function logRewritten(path: string): WeirError {
  return internalError(
    'log-rewritten',
    `${path} was deleted or replaced from outside, or the store was put back to an earlier time. ` +
      'What was acknowledged from there on may be lost, and nothing is stored on top of that. ' +
      'Put the files back, or stop every node, run "weir verify --repair" and start them again.',
  );
}

export interface AuditOptions<State> {
  /** Whether the store has the files that a state names. If not, restoring log entries would not be enough. */
  hasFiles?(state: State): Promise<boolean>;
  warn?(message: string): void;
}

/**
 * Checks that the store still has the log that this process has read, and puts back what was deleted from outside.
 * Entries go back oldest first and with put-if-absent, so one that another writer has replaced is never overruled.
 */
export class LogAudit<State, Change> {
  readonly #folder: LogFolder<State, Change>;
  readonly #options: AuditOptions<State>;
  /** Recent entries by version, oldest first. */
  readonly #recent = new Map<number, { bytes: Uint8Array; parent: number | undefined }>();
  #recentBytes = 0;

  constructor(folder: LogFolder<State, Change>, options: AuditOptions<State>) {
    this.#folder = folder;
    this.#options = options;
  }

  remember({ version, bytes }: StoredLogEntry<Change>, before: LogHead<State>): void {
    this.#recentBytes += bytes.length - (this.#recent.get(version)?.bytes.length ?? 0);
    this.#recent.set(version, { bytes, parent: before.lastEntry });
    for (const [oldest, entry] of this.#recent) {
      if (this.#recentBytes <= MAX_RECENT_BYTES || oldest === version) break;
      this.#recent.delete(oldest);
      this.#recentBytes -= entry.bytes.length;
    }
  }

  /** Detects, with one read, that the end of the log was cut off or replaced. */
  async checkLast(head: LogHead<State>): Promise<void> {
    if (!(await this.#hasLast(head))) await this.#repair(head);
  }

  /** Checks the last entry, and that there is no gap after `from`. Returns the newest version in the store. */
  async checkSince(head: LogHead<State>, from: number): Promise<number> {
    const [versions, hasLast] = await Promise.all([this.#folder.entries.versions(from), this.#hasLast(head)]);
    const present = versions.filter((version) => version <= head.version).length;
    if (!hasLast || present < head.version - from) await this.#repair(head);
    return versions.at(-1) ?? 0;
  }

  /** Checks all that a new process would read. Returns the newest version in the store. */
  async checkAll(head: LogHead<State>): Promise<number> {
    const boundary = await this.#folder.boundaries.latest();
    const [newest, checkpoint] = await Promise.all([
      this.checkSince(head, boundary),
      this.#folder.checkpoints.latest(),
    ]);
    if (checkpoint < boundary) await this.#repair(head);
    return Math.max(newest, checkpoint);
  }

  #hasLast({ version, lastEntry }: LogHead<State>): Promise<boolean> {
    return this.#has(version, lastEntry);
  }

  /** Whether the store has this entry, or a checkpoint that ends with it. */
  async #has(version: number, checksum: number | undefined): Promise<boolean> {
    if (version === 0) return true;
    const entry = await this.#folder.readEntry(version);
    if (entry && checksumOf(entry.bytes) === checksum) return true;
    const checkpoint = await this.#folder.checkpoints.read(version);
    return checkpoint !== null && checkpoint.lastEntry === checksum;
  }

  async #repair(head: LogHead<State>): Promise<void> {
    const { entries, checkpoints, boundaries } = this.#folder;
    const listed = await entries.versions();
    // The boundary is read after the listing, because it is raised before any entry is deleted.
    const boundary = await boundaries.latest();
    if (boundary > head.version) return;
    const present = listed.filter((version) => version > boundary && version <= head.version);
    const lastPresent = present.at(-1) ?? boundary;

    if (!(await this.#hasLast(head))) {
      await this.#restoreTail(head, lastPresent);
      if (!(await this.#hasLast(head))) {
        if ((await boundaries.latest()) > boundary) return this.#repair(head);
        throw logRewritten(entries.locate(Math.min(lastPresent + 1, head.version)));
      }
    }

    const checkpoint = await checkpoints.latest();
    let isReadable = checkpoint >= boundary;
    for (const version of between(boundary, head.version)) {
      if (!present.includes(version) && !(await this.#restoreEntry(version)) && version > checkpoint)
        isReadable = false;
    }
    if (isReadable) return;
    await this.#folder.writeCheckpoint(head);
    const path = checkpoints.locate(head.version);
    this.#options.warn?.(`files of a log were deleted from outside, and ${path} was written to make up for them`);
  }

  /** Restores the last entries, but only onto the history that they were written on, and if their segments exist. */
  async #restoreTail(head: LogHead<State>, lastPresent: number): Promise<void> {
    const first = this.#recent.get(lastPresent + 1);
    if (!first || !(await this.#has(lastPresent, first.parent))) return;
    if (this.#options.hasFiles && !(await this.#options.hasFiles(head.state))) return;
    for (const version of between(lastPresent, head.version)) if (!(await this.#restoreEntry(version))) return;
  }

  async #restoreEntry(version: number): Promise<boolean> {
    const bytes = this.#recent.get(version)?.bytes;
    if (!bytes) return false;
    const { entries } = this.#folder;
    if (!(await entries.createBytes(version, bytes))) return this.#has(version, checksumOf(bytes));
    this.#options.warn?.(`${entries.locate(version)} was deleted from outside, and has been put back`);
    return true;
  }
}

/** The versions after the first, up to and including the second. */
function between(after: number, last: number): number[] {
  return Array.from({ length: last - after }, (_, index) => after + 1 + index);
}
