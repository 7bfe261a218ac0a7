import type { WeirError } from '../../values/errors.ts';
import { internalError } from '../../values/errors.ts';
import { checksumOf, type LogFolder, type LogHead, type StoredLogEntry } from './log-folder.ts';

/** Several hundred usual entries. The newest is kept whatever its size. */
const REMEMBERED_BYTES = 256 * 1024;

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
  /** Whether the store has the files that a state names. If not, more than entries was lost. */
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
  /** By version, oldest first. */
  readonly #remembered = new Map<number, { bytes: Uint8Array; parent: number | undefined }>();
  #rememberedBytes = 0;

  constructor(folder: LogFolder<State, Change>, options: AuditOptions<State>) {
    this.#folder = folder;
    this.#options = options;
  }

  remember({ version, bytes }: StoredLogEntry<Change>, before: LogHead<State>): void {
    this.#rememberedBytes += bytes.length - (this.#remembered.get(version)?.bytes.length ?? 0);
    this.#remembered.set(version, { bytes, parent: before.lastEntry });
    for (const [oldest, entry] of this.#remembered) {
      if (this.#rememberedBytes <= REMEMBERED_BYTES || oldest === version) break;
      this.#remembered.delete(oldest);
      this.#rememberedBytes -= entry.bytes.length;
    }
  }

  /** One read, which shows an end that was cut off or replaced. */
  async checkLast(head: LogHead<State>): Promise<void> {
    if (!(await this.#hasLast(head))) await this.#mend(head);
  }

  /** Also shows a gap among the entries after `from`. Returns the newest version in the store. */
  async checkSince(head: LogHead<State>, from: number): Promise<number> {
    const [versions, hasLast] = await Promise.all([this.#folder.entries.versions(from), this.#hasLast(head)]);
    const present = versions.filter((version) => version <= head.version).length;
    if (!hasLast || present < head.version - from) await this.#mend(head);
    return versions.at(-1) ?? 0;
  }

  /** Checks all that a new process would read. Returns the newest version in the store. */
  async checkAll(head: LogHead<State>): Promise<number> {
    const boundary = await this.#folder.boundaries.latest();
    const [newest, checkpoint] = await Promise.all([
      this.checkSince(head, boundary),
      this.#folder.checkpoints.latest(),
    ]);
    if (checkpoint < boundary) await this.#mend(head);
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

  async #mend(head: LogHead<State>): Promise<void> {
    const { entries, checkpoints, boundaries } = this.#folder;
    const listed = await entries.versions();
    // Read after the listing, because it is raised before anything is collected.
    const boundary = await boundaries.latest();
    if (boundary > head.version) return;
    const present = listed.filter((version) => version > boundary && version <= head.version);
    const lastPresent = present.at(-1) ?? boundary;

    if (!(await this.#hasLast(head))) {
      await this.#putEndBack(head, lastPresent);
      if (!(await this.#hasLast(head))) {
        if ((await boundaries.latest()) > boundary) return this.#mend(head);
        throw logRewritten(entries.locate(Math.min(lastPresent + 1, head.version)));
      }
    }

    const checkpoint = await checkpoints.latest();
    let isReadable = checkpoint >= boundary;
    for (const version of between(boundary, head.version)) {
      if (!present.includes(version) && !(await this.#putBack(version)) && version > checkpoint) isReadable = false;
    }
    if (isReadable) return;
    await this.#folder.writeCheckpoint(head);
    const path = checkpoints.locate(head.version);
    this.#options.warn?.(`files of a log were deleted from outside, and ${path} was written to make up for them`);
  }

  /** Only if what is left is the history that the lost entries were written on, and their segments are there too. */
  async #putEndBack(head: LogHead<State>, lastPresent: number): Promise<void> {
    const first = this.#remembered.get(lastPresent + 1);
    if (!first || !(await this.#has(lastPresent, first.parent))) return;
    if (this.#options.hasFiles && !(await this.#options.hasFiles(head.state))) return;
    for (const version of between(lastPresent, head.version)) if (!(await this.#putBack(version))) return;
  }

  async #putBack(version: number): Promise<boolean> {
    const bytes = this.#remembered.get(version)?.bytes;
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
