import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Backoff, backoffDelay } from '../../values/backoff.ts';
import { isError, type WeirError } from '../../values/errors.ts';
import { MINUTE } from '../../values/time.ts';
import { missingFile } from '../stores/errors.ts';
import type { Store } from '../stores/store.ts';
import { type AuditOptions, LogAudit, logRewritten } from './log-audit.ts';
import {
  type CommitId,
  follows,
  LogFolder,
  type LogHead,
  type Preconditions,
  type StateMachine,
  type StoredLogEntry,
} from './log-folder.ts';

export interface LogContext {
  store: Store;
  now: () => number;
  checkpointEvery?: number;
  /** Reports damage that the log repaired by itself. */
  warn?: (message: string) => void;
}

/** What a log's owner supplies, so that files deleted from outside can be detected and repaired. */
export interface IntegrityChecks<State, Change> extends Pick<AuditOptions<State>, 'hasFiles'> {
  /** The log that lists this one, which is the catalog. Commits check it too, or they could become unreachable. */
  listedIn?: { checkLastEntry(): Promise<void> };
  preconditionsOf?(state: State, change: Change): Preconditions | undefined;
}

/** Makes a change from the latest state. This process's later commits wait while it runs. */
type Proposal<State, Change> = (state: State, version: number) => Change | null | Promise<Change | null>;

const CHECKPOINT_EVERY = 256;
const CONFLICT_BACKOFF: Backoff = { firstDelay: 1, maxDelay: 100, jitter: [0, 1] };
const AUDIT_EVERY = MINUTE;

/**
 * Numbered entries, each created with put-if-absent, which any number of processes may append to.
 *
 * Entries behind a checkpoint are deleted, and that frees their numbers: a writer that slept could create one again,
 * and a reader that lagged could take the gap for the end. So a boundary is raised before each deletion, and nobody
 * believes what they read or wrote until they have seen that the boundary is still behind it.
 *
 * Files can also be deleted from outside. So each entry names its parent, each commit checks the entries that it
 * builds on, and a read now and then audits the whole log.
 */
export class CommitLog<State, Change> {
  readonly #context: LogContext;
  readonly #checks: IntegrityChecks<State, Change>;
  readonly #folder: LogFolder<State, Change>;
  readonly #audit: LogAudit<State, Change>;
  readonly #checkpointEvery: number;
  readonly #writer = randomUUID();
  #commits = 0;
  #head: LogHead<State> | undefined;
  #checkpointVersion = 0;
  #auditedAt = -Infinity;
  #lastCommit: Promise<unknown> = Promise.resolve();
  #lastRead: Promise<unknown> = Promise.resolve();
  #nextRead: Promise<LogHead<State>> | undefined;

  constructor(
    folder: string,
    stateMachine: StateMachine<State, Change>,
    context: LogContext,
    checks: IntegrityChecks<State, Change> = {},
  ) {
    this.#context = context;
    this.#checks = checks;
    this.#folder = new LogFolder(context.store, folder, stateMachine);
    this.#audit = new LogAudit(this.#folder, { hasFiles: checks.hasFiles, warn: context.warn });
    this.#checkpointEvery = context.checkpointEvery ?? CHECKPOINT_EVERY;
  }

  /** The state with every commit that any process had finished when this was called. */
  async read(): Promise<State> {
    return (await this.#refresh()).state;
  }

  async version(): Promise<number> {
    return (await this.#refresh()).version;
  }

  /**
   * Appends the change that `propose` makes of the latest state, and asks it again after each lost race.
   * It may return null to change nothing; if it does, or throws, this commit is certain never to land.
   */
  commit(propose: Proposal<State, Change>, commitId?: CommitId): Promise<State> {
    const commit = this.#lastCommit.then(() =>
      this.#append(propose, commitId ?? { writer: this.#writer, sequence: ++this.#commits }),
    );
    this.#lastCommit = commit.catch(() => {});
    return commit;
  }

  /** Restores files of this log that were deleted from outside, or throws if it cannot. */
  async audit(): Promise<void> {
    this.#auditedAt = -Infinity;
    await this.#refresh();
  }

  /** Audits only the last entry, at the cost of one read. */
  async checkLastEntry(): Promise<void> {
    if (this.#head) await this.#auditOnFailure(this.#audit.checkLast(this.#head));
  }

  /** Deletes the history, and leaves only a checkpoint of the latest state. */
  async truncate(): Promise<void> {
    await this.#folder.truncateTo(await this.#refresh());
  }

  /** Reads every entry and checkpoint that is kept, and returns what is wrong with them. */
  async verify(): Promise<Error[]> {
    const damage: Error[] = await this.#findGaps();
    for (const files of [this.#folder.entries, this.#folder.checkpoints]) {
      for (const version of await files.versions()) {
        await files.read(version).catch((error) => damage.push(damageOrThrow(error)));
      }
    }
    return damage;
  }

  async #findGaps(): Promise<WeirError[]> {
    const { entries, boundaries } = this.#folder;
    // A listing may miss a file that is created while it runs, so the end comes from an earlier one.
    const newest = await entries.latest();
    const present = new Set(await entries.versions());
    const gaps: WeirError[] = [];
    for (let version = (await boundaries.latest()) + 1; version < newest; version++) {
      if (!present.has(version)) gaps.push(missingFile(entries.locate(version)));
    }
    return gaps;
  }

  async #append(propose: Proposal<State, Change>, commitId: CommitId): Promise<State> {
    const { entries } = this.#folder;
    const isCommitted = ({ receipts }: LogHead<State>) => receipts[commitId.writer]?.sequence === commitId.sequence;
    let head = await this.#checkedHead();
    // An earlier try may have failed between making its entry visible and making it durable.
    if (isCommitted(head)) await entries.flush();
    for (let conflicts = 1; !isCommitted(head); conflicts++) {
      const parent = head;
      const version = parent.version + 1;
      const change = await propose(parent.state, version);
      if (change === null) break;
      const basis = this.#checks.preconditionsOf?.(parent.state, change);
      const entry = { ...commitId, at: this.#context.now(), parent: parent.lastEntry, basis, change };
      if (await entries.create(version, entry)) {
        // The parent is checked again, because this process may have been paused since it read it.
        [head] = await Promise.all([this.#refresh(), this.#auditOnFailure(this.#audit.checkLast(parent))]);
      } else {
        await sleep(backoffDelay(CONFLICT_BACKOFF, conflicts));
        head = await this.#refresh();
      }
      // Only the receipt proves a commit: a key that was taken may hold an earlier try of this commit, and one that was
      // created may be a version that had been deleted.
      if (isCommitted(head) && version % this.#checkpointEvery === 0) {
        // The commit stands whatever happens here, and the next checkpoint makes up for a failed one.
        await this.#checkpoint(head).catch(() => {});
      }
    }
    return head.state;
  }

  /** The latest head, once the store is seen to have every entry that a new process would need to reach it. */
  async #checkedHead(): Promise<LogHead<State>> {
    const known = this.#head ?? (await this.#refresh());
    const lastCheckpoint = Math.max(this.#checkpointVersion, known.version - (known.version % this.#checkpointEvery));
    const [newest] = await Promise.all([
      this.#auditOnFailure(this.#audit.checkSince(known, lastCheckpoint)),
      this.#checks.listedIn?.checkLastEntry(),
    ]);
    const head = await this.#refresh();
    if (head.version >= newest) return head;
    // There is a gap ahead. An audit names it, or gets past it by a checkpoint.
    this.#auditedAt = -Infinity;
    return this.#refresh();
  }

  /** If the check fails, forces a full audit before the next read. */
  #auditOnFailure<Result>(check: Promise<Result>): Promise<Result> {
    return check.catch((error) => {
      this.#auditedAt = -Infinity;
      throw error;
    });
  }

  /** A read that is under way may have passed the newest entry already, so callers share the one after it. */
  #refresh(): Promise<LogHead<State>> {
    if (!this.#nextRead) {
      this.#nextRead = this.#lastRead.then(async () => {
        this.#nextRead = undefined;
        this.#head = await this.#advance(this.#head);
        return this.#head;
      });
      this.#lastRead = this.#nextRead.catch(() => {});
    }
    return this.#nextRead;
  }

  async #advance(known: LogHead<State> | undefined): Promise<LogHead<State>> {
    const now = this.#context.now();
    if (known && Math.abs(now - this.#auditedAt) < AUDIT_EVERY) return this.#catchUp(known);
    this.#auditedAt = now;
    return this.#auditOnFailure(this.#reachNewest(known));
  }

  /**
   * Catches up, and throws unless that reaches the newest entry in the store. A lost entry looks like the end of the
   * log, and a commit in its place would change the history of the entries after it.
   */
  async #reachNewest(known: LogHead<State> | undefined): Promise<LogHead<State>> {
    const newest = await (known ? this.#audit.checkAll(known) : this.#folder.entries.latest());
    let head = known && (await this.#catchUp(known));
    if (!head || head.version < newest) head = await this.#catchUp(await this.#loadCheckpoint());
    if (head.version < newest) throw missingFile(this.#folder.entries.locate(head.version + 1));
    return head;
  }

  async #catchUp(from: LogHead<State>): Promise<LogHead<State>> {
    const entries: StoredLogEntry<Change>[] = [];
    for (;;) {
      const entry = await this.#folder.readEntry(from.version + entries.length + 1);
      if (!entry) break;
      entries.push(entry);
    }
    if ((await this.#folder.boundaries.latest(from.version)) > 0) return this.#catchUp(await this.#loadCheckpoint());
    let head = from;
    for (const entry of entries) {
      if (!follows(entry, head)) throw logRewritten(this.#folder.entries.locate(head.version));
      this.#audit.remember(entry, head);
      head = this.#folder.advance(head, entry);
    }
    return head;
  }

  /** Loads the newest intact checkpoint. The one before it is kept as a fallback, with the entries since. */
  async #loadCheckpoint(): Promise<LogHead<State>> {
    const { checkpoints, boundaries } = this.#folder;
    const boundary = await boundaries.latest();
    let damage: WeirError | undefined;
    for (const version of (await checkpoints.versions()).filter((each) => each >= boundary).reverse()) {
      const head = await this.#folder.readCheckpoint(version).catch((error) => {
        damage = damageOrThrow(error);
      });
      if (!head) continue;
      this.#checkpointVersion = version;
      return head;
    }
    if (boundary === 0) return this.#folder.start;
    if ((await boundaries.latest()) > boundary) return this.#loadCheckpoint();
    throw damage ?? missingFile(checkpoints.locate(boundary));
  }

  async #checkpoint(head: LogHead<State>): Promise<void> {
    const { entries, checkpoints, boundaries } = this.#folder;
    await this.#folder.writeCheckpoint(head);
    const boundary = (await checkpoints.versions()).at(-2);
    if (boundary === undefined) return;
    const previousBoundary = await boundaries.latest();
    await boundaries.create(boundary, {});
    await entries.deleteBelow(boundary + 1);
    await checkpoints.deleteBelow(boundary);
    await boundaries.deleteBelow(previousBoundary);
  }
}

function damageOrThrow(error: unknown): WeirError {
  if (isError(error, 'damaged-file')) return error;
  throw error;
}
