import { join, relative } from 'node:path';
import type { Logger } from 'pino';
import type { WatchSettings } from '../../../config/index.ts';
import { pause } from '../../../values/backoff.ts';
import { messageOf } from '../../../values/errors.ts';
import { HOUR, MINUTE, SECOND } from '../../../values/time.ts';
import { BufferPool } from '../../buffer-pool.ts';
import { forgetFiles, holdFiles, knownFiles } from '../files/known-files.ts';
import { describeFileError } from '../files/open-file.ts';
import { type FileIntakeOptions, storeFiles } from '../files/store-files.ts';
import type { Source, SourceStatus } from '../source.ts';
import { listFolder, moveFile, removeFile, statusOf } from './folder.ts';
import { WatchedFile } from './watched-file.ts';

const POLL_INTERVAL = SECOND;
/** The pause between polls is at least this many times the last scan, so a large folder is scanned less often. */
const PAUSE_PER_SCAN = 10;
/** Files that changed lately are checked in every poll. The others take turns, so many at a time. */
const RECENT = 10 * MINUTE;
const OLD_FILES_PER_POLL = 250;
const BOOKKEEPING_INTERVAL = MINUTE;
/** A dataset keeps few notices, and those of a folder must not crowd out the others. */
const NOTICE_INTERVAL = HOUR;

interface WatchOptions extends WatchSettings, Omit<FileIntakeOptions, 'source' | 'buffers' | 'signal'> {
  /** Folders that must not be read even if they lie inside, such as the store's own. */
  excluded?: readonly string[];
  logger: Pick<Logger, 'warn'>;
}

/** Stores what appears in a folder. It polls, which works on every file system and cannot miss an event. */
export class FolderWatcher implements Source {
  readonly #options: WatchOptions;
  readonly #stop = new AbortController();
  readonly #problems: ProblemLog;
  #files = new Map<string, WatchedFile>();
  #running: Promise<void> | undefined;
  #turn = 0;
  #scanTook = 0;
  #recordedAt = -Infinity;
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

  status(): SourceStatus {
    return { warnings: this.#problems.summary() };
  }

  /** One round of all the work. What goes wrong becomes a warning, and is tried again in a later round. */
  async poll(): Promise<void> {
    const { folder, now } = this.#options;
    const problems: string[] = [];
    try {
      const startedAt = now();
      const failures = await this.#scan();
      this.#scanTook = now() - startedAt;
      for (const [path, error] of failures) problems.push(`cannot watch ${path}: ${describeFileError(error)}`);
      await this.#store();
      await this.#moveOrRemoveFinished();
      if (failures.size === 0) await this.#recordKnownFiles();
    } catch (error) {
      if (this.#stop.signal.aborted) return;
      problems.push(`cannot store the files in ${folder}: ${messageOf(error)}`);
    }
    const ofFiles = [...this.#files.values()].flatMap((file) => file.problem(now()) ?? []);
    this.#problems.update(problems.concat(ofFiles), now());
    // If the store is away, the warning is in the log, and a later round tries again.
    await this.#leaveNotice().catch(() => {});
  }

  /** Commits the warnings as a notice, because `weir status` runs in another process and sees only the log. */
  async #leaveNotice(): Promise<void> {
    const { dataset, now } = this.#options;
    const notice = this.#problems.summary().join('; ');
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
      const interval = Math.min(MINUTE, Math.max(POLL_INTERVAL, PAUSE_PER_SCAN * this.#scanTook));
      await pause(interval, signal);
    }
  }

  /** Brings the list of files up to date, and returns the folders that could not be listed. */
  async #scan(): Promise<Map<string, unknown>> {
    const { folder, pattern, whenFinished, finishedAfter, excluded = [], now } = this.#options;
    const destination = whenFinished.action === 'move' ? [whenFinished.to] : [];
    const { paths, failures } = await listFolder(folder, pattern, [...excluded, ...destination]);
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
    if (added.length > 0) await this.#skipStored(added);
    return failures;
  }

  /** Marks the files that the log has whole under the same stamp, so that a restart does not read them all again. */
  async #skipStored(files: readonly WatchedFile[]): Promise<void> {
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
        const read = file.dueRead(startedAt);
        return read ? { file, read } : [];
      })
      .sort((a, b) => b.file.unchangedFor(startedAt) - a.file.unchangedFor(startedAt));
    if (due.length === 0) return;
    const outcomes = await storeFiles(
      due.map(({ read }) => read),
      { ...this.#options, source: 'watch', buffers: new BufferPool(), signal: this.#stop.signal },
    );
    for (const [index, { file, read }] of due.entries()) file.recordRead(read, outcomes[index], now());
  }

  async #moveOrRemoveFinished(): Promise<void> {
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

  async #recordKnownFiles(): Promise<void> {
    const { dataset, folder, now } = this.#options;
    if (now() - this.#recordedAt < BOOKKEEPING_INTERVAL) return;
    const stamps = new Map<string, string | undefined>();
    const unrecognised = new Set<string>();
    for (const { key, name, stamp, isStored } of this.#files.values()) {
      if (key === undefined) unrecognised.add(name);
      else stamps.set(key, stamps.get(key) ?? (isStored ? stamp : undefined));
    }
    await dataset.commit((state) => holdFiles(state, { folder, stamps, unrecognised }, now()));
    await dataset.commit((state) => forgetFiles(state, now()));
    this.#recordedAt = now();
  }
}

const LOG_INTERVAL = MINUTE;
const REMINDER_INTERVAL = 60 * MINUTE;
const SHOWN = 5;

/** Logs a folder's problems without flooding the log, whether one file fails all day or a thousand at once. */
class ProblemLog {
  readonly #logger: Pick<Logger, 'warn'>;
  #logged = new Set<string>();
  #loggedAt = -Infinity;
  #current: readonly string[] = [];

  constructor(logger: Pick<Logger, 'warn'>) {
    this.#logger = logger;
  }

  /** Takes all the problems that there are now. */
  update(problems: readonly string[], now: number): void {
    this.#current = problems;
    if (now - this.#loggedAt >= REMINDER_INTERVAL) this.#logged.clear();
    const unlogged = problems.filter((problem) => !this.#logged.has(problem));
    // The first few are logged at once, and any more have to wait their turn.
    if (unlogged.length === 0 || (this.#logged.size >= SHOWN && now - this.#loggedAt < LOG_INTERVAL)) return;
    for (const message of summarise(unlogged)) this.#logger.warn(message);
    this.#logged = new Set([...this.#logged].slice(-SHOWN).concat(problems));
    this.#loggedAt = now;
  }

  summary(): string[] {
    return summarise(this.#current);
  }
}

function summarise(problems: readonly string[]): string[] {
  const more = problems.length - SHOWN;
  return more > 0 ? [...problems.slice(0, SHOWN), `${more} more watched files have problems`] : [...problems];
}
