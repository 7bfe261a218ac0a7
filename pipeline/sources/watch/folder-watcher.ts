import { join, relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from '../../../values/errors.ts';
import { HOUR, MINUTE, SECOND } from '../../../values/time.ts';
import { BufferPool } from '../../buffer-pool.ts';
import type { FileOptions } from '../files/delivery.ts';
import { forgetFiles, holdFiles } from '../files/forget.ts';
import { knownFiles } from '../files/ledger.ts';
import { describeFileError } from '../files/open-file.ts';
import { storeFiles } from '../files/store-files.ts';
import { moveFile, removeFile } from './finish.ts';
import { listFolder, statusOf } from './folder.ts';
import { ProblemLog } from './problems.ts';
import { WatchedFile } from './watched-file.ts';

const POLL_INTERVAL = SECOND;
/** A folder so large that looking at it takes long is looked at less often. */
const REST_PER_LOOK = 10;
/** Files that changed lately are looked at in every poll. The others take turns, so many at a time. */
const RECENT = 10 * MINUTE;
const OLD_FILES_PER_POLL = 250;
const BOOKKEEPING_INTERVAL = MINUTE;
/** A dataset keeps few notices, and those of a folder must not crowd out the others. */
const NOTICE_INTERVAL = HOUR;

export interface WatchOptions extends Omit<FileOptions, 'source' | 'buffers' | 'signal'> {
  folder: string;
  pattern: string;
  finishedAfter: number;
  whenFinished: { action: 'keep' | 'remove' } | { action: 'move'; to: string };
  /** Folders that must not be read even if they lie inside, such as the store's own. */
  excluded?: readonly string[];
  logger: Pick<Logger, 'warn'>;
}

/** Stores what appears in a folder. It polls, which works on every file system and cannot miss an event. */
export class FolderWatcher {
  readonly #options: WatchOptions;
  readonly #stop = new AbortController();
  readonly #problems: ProblemLog;
  #files = new Map<string, WatchedFile>();
  #running: Promise<void> | undefined;
  #turn = 0;
  #lookTook = 0;
  #bookedAt = -Infinity;
  #noticedAt = -Infinity;

  constructor(options: WatchOptions) {
    this.#options = options;
    this.#problems = new ProblemLog(options.logger);
  }

  start(): void {
    this.#running = this.#run();
  }

  /** Resolves when no write is in flight. What is not committed is read again at the next start. */
  async stop(): Promise<void> {
    this.#stop.abort();
    await this.#running;
  }

  warnings(): string[] {
    return this.#problems.summary();
  }

  /** One round of all the work. What goes wrong becomes a warning, and is tried again in a later round. */
  async poll(): Promise<void> {
    const { folder, now } = this.#options;
    const problems: string[] = [];
    try {
      const startedAt = now();
      const failures = await this.#look();
      this.#lookTook = now() - startedAt;
      for (const [path, error] of failures) problems.push(`cannot watch ${path}: ${describeFileError(error)}`);
      await this.#store();
      await this.#finish();
      if (failures.size === 0) await this.#keepBooks();
    } catch (error) {
      if (this.#stop.signal.aborted) return;
      problems.push(`cannot store the files in ${folder}: ${messageOf(error)}`);
    }
    const ofFiles = [...this.#files.values()].flatMap((file) => file.problem(now()) ?? []);
    this.#problems.update(problems.concat(ofFiles), now());
    // If the store is away, the warning is in the log, and a later round tries again.
    await this.#leaveNotice().catch(() => {});
  }

  /** `weir status` runs in another process, and sees only what is committed. */
  async #leaveNotice(): Promise<void> {
    const { dataset, now } = this.#options;
    const notice = this.warnings().join('; ');
    if (notice === '' || now() - this.#noticedAt < NOTICE_INTERVAL) return;
    const { notices } = await dataset.snapshot();
    if (notices.some(({ message }) => message === notice)) return;
    await dataset.commit(() => ({ notices: [notice] }));
    this.#noticedAt = now();
  }

  async #run(): Promise<void> {
    const { signal } = this.#stop;
    while (!signal.aborted) {
      await this.poll();
      const rest = Math.min(MINUTE, Math.max(POLL_INTERVAL, REST_PER_LOOK * this.#lookTook));
      await sleep(rest, undefined, { signal }).catch(() => {});
    }
  }

  /** Brings the list of files up to date, and returns the folders that could not be listed. */
  async #look(): Promise<Map<string, unknown>> {
    const { folder, pattern, whenFinished, finishedAfter, excluded = [], now } = this.#options;
    const destination = whenFinished.action === 'move' ? [whenFinished.to] : [];
    const { paths, failures } = await listFolder({ folder, pattern, excluded: [...excluded, ...destination] });
    const files = paths.map((path) => this.#files.get(path) ?? new WatchedFile(path, finishedAfter));
    this.#files = new Map(files.map((file) => [file.path, file]));

    const added = files.filter(({ stamp }) => stamp === '');
    const turns = Math.ceil(files.length / OLD_FILES_PER_POLL);
    this.#turn++;
    for (const [index, file] of files.entries()) {
      const hasTurn = index % turns === this.#turn % turns;
      if (!hasTurn && file.stamp !== '' && file.unchangedFor(now()) >= RECENT) continue;
      this.#stop.signal.throwIfAborted();
      await statusOf(file.path).then(
        (status) => (status ? file.observe(status, now()) : this.#files.delete(file.path)),
        (error: unknown) => file.fail('read', error, now()),
      );
    }
    if (added.length > 0) await this.#recall(added);
    return failures;
  }

  /** Spares a restart from reading years of files again. */
  async #recall(files: readonly WatchedFile[]): Promise<void> {
    const { positions } = await this.#options.dataset.snapshot();
    const keys = new Map(knownFiles(positions).map(({ key, position }) => [position.file.watched?.stamp, key]));
    for (const file of files) {
      const key = keys.get(file.stamp);
      if (key) file.takeAsStored(key);
    }
  }

  async #store(): Promise<void> {
    const { now } = this.#options;
    const startedAt = now();
    const due = [...this.#files.values()]
      .flatMap((file) => {
        const reading = file.dueReading(startedAt);
        return reading ? { file, reading } : [];
      })
      .sort((a, b) => b.file.unchangedFor(startedAt) - a.file.unchangedFor(startedAt));
    if (due.length === 0) return;
    const outcomes = await storeFiles(
      due.map(({ reading }) => reading),
      { ...this.#options, source: 'watch', buffers: new BufferPool(), signal: this.#stop.signal },
    );
    for (const [index, { file, reading }] of due.entries()) file.noteReading(reading, outcomes[index], now());
  }

  async #finish(): Promise<void> {
    const { folder, whenFinished, now } = this.#options;
    if (whenFinished.action === 'keep') return;
    for (const file of this.#files.values()) {
      if (!file.isFinished(now())) continue;
      this.#stop.signal.throwIfAborted();
      const { path, stamp } = file;
      const finishing =
        whenFinished.action === 'move'
          ? moveFile(path, stamp, join(whenFinished.to, relative(folder, path)))
          : removeFile(path, stamp);
      await finishing.catch((error: unknown) => file.fail(whenFinished.action, error, now()));
    }
  }

  async #keepBooks(): Promise<void> {
    const { dataset, folder, now } = this.#options;
    if (now() - this.#bookedAt < BOOKKEEPING_INTERVAL) return;
    const stamps = new Map<string, string | undefined>();
    const strangers = new Set<string>();
    for (const { key, name, stamp, isStored } of this.#files.values()) {
      if (key === undefined) strangers.add(name);
      else stamps.set(key, stamps.get(key) ?? (isStored ? stamp : undefined));
    }
    await dataset.commit((state) => holdFiles(state, { folder, stamps, strangers }, now()));
    await dataset.commit((state) => forgetFiles(state, now()));
    this.#bookedAt = now();
  }
}
