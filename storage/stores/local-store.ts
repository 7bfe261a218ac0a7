import { randomUUID } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { type FileHandle, link, mkdir, open, readdir, readFile, rename, rm, stat, statfs } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { codeOf } from '../../values/errors.ts';
import { HOUR } from '../../values/time.ts';
import { diskFull } from './errors.ts';
import type { CreateOptions, ObjectRange, Store } from './store.ts';

const STAGING = 'staging';
/** A staged file this old was left by a crash. If its writer does wake up, its `link` fails and nothing is harmed. */
const ABANDONED_AFTER = HOUR;
/** A folder of one disk block is listed synchronously. */
const SMALL_FOLDER_BYTES = 4096;
const SYNC_RESULTS_PER_TURN = 32;
const MAX_RESERVE_BYTES = 64_000_000;
/** The part of the reserve that only the logs may use. */
const LOG_SHARE = 1 / 8;
/** The rollups of a segment can be several times its size, and it cannot expire until they are written. */
const FOLD_FACTOR = 4;

export class LocalStore implements Store {
  readonly #root: string;
  readonly #folders = new Map<string, Promise<void>>();
  #cleanedAt = 0;

  constructor(root: string) {
    this.#root = resolve(root);
  }

  locate(key: string): string {
    return join(this.#root, key);
  }

  async get(key: string, range?: ObjectRange): Promise<Uint8Array | null> {
    const path = this.locate(key);
    if (!statIfExists(path)) return withoutStarving(null);
    if (!range) return unlessAbsent(readFile(path), null);
    const readRange = async (file: FileHandle) => {
      const buffer = Buffer.allocUnsafeSlow(range.length);
      const { bytesRead } = await file.read(buffer, 0, range.length, range.offset);
      return buffer.subarray(0, bytesRead);
    };
    return unlessAbsent(withFile(path, 'r', readRange), null);
  }

  /** Links the file into place: `rename` would overwrite, and an exclusive `open` is not atomic. */
  create(key: string, bytes: Uint8Array, { freesSpace = false }: CreateOptions = {}): Promise<boolean> {
    return this.#write(key, bytes, freesSpace, (staged, path) =>
      link(staged, path).catch(async (error) => {
        // NFS repeats a `link` whose reply was lost, and then reports the name as taken. The link count tells the
        // truth.
        if ((await stat(staged)).nlink !== 2) throw error;
      }),
    );
  }

  async replace(key: string, bytes: Uint8Array): Promise<void> {
    await this.#write(key, bytes, true, rename);
  }

  /** Stages the file, and has `place` give it its name. False if that finds the name taken. */
  async #write(
    key: string,
    bytes: Uint8Array,
    freesSpace: boolean,
    place: (staged: string, path: string) => Promise<void>,
  ): Promise<boolean> {
    const path = this.locate(key);
    const staged = this.locate(`${STAGING}/${randomUUID()}`);
    await this.#prepareFolder(dirname(staged));
    await this.#prepareFolder(dirname(path));
    await this.#removeAbandoned();
    if (!key.endsWith('.json')) await this.#keepReserve(bytes.length, freesSpace);
    try {
      await withFile(staged, 'wx', async (file) => {
        await file.writeFile(bytes);
        await file.sync();
      });
      await place(staged, path);
      await syncFolder(dirname(path));
      return true;
    } catch (error) {
      if (codeOf(error) === 'EEXIST') return false;
      throw ['ENOSPC', 'EDQUOT'].includes(codeOf(error) ?? '') ? diskFull(this.#root, error) : error;
    } finally {
      // The outcome stands even if this fails, and an abandoned file is removed later.
      await rm(staged, { force: true }).catch(() => {});
    }
  }

  async list(folder: string): Promise<string[]> {
    const path = this.locate(folder);
    const status = statIfExists(path);
    if (!status) return withoutStarving([]);
    const read = async () =>
      status.size <= SMALL_FOLDER_BYTES
        ? withoutStarving(readdirSync(path, { withFileTypes: true }))
        : readdir(path, { withFileTypes: true });
    const entries = await unlessAbsent(read(), []);
    return entries.flatMap((entry) => (entry.isDirectory() ? [] : entry.name)).sort();
  }

  listTop(): Promise<string[]> {
    return unlessAbsent(readdir(this.#root), []);
  }

  flush(folder: string): Promise<void> {
    return syncFolder(this.locate(folder));
  }

  delete(key: string): Promise<void> {
    return rm(this.locate(key), { force: true });
  }

  async checkReserve(): Promise<void> {
    const { free, reserve } = await this.#space();
    if (free < reserve / 2) throw diskFull(this.#root);
  }

  /** New data must leave a reserve, because expiry has to roll up and commit before it can free any space. */
  async #keepReserve(wanted: number, freesSpace: boolean): Promise<void> {
    const { size, free, reserve } = await this.#space();
    const kept = freesSpace ? LOG_SHARE * reserve : Math.max(reserve, Math.min(FOLD_FACTOR * wanted, size / 4));
    if (free - wanted < kept) throw diskFull(this.#root);
  }

  async #space(): Promise<{ size: number; free: number; reserve: number }> {
    const { bavail, blocks, bsize } = await statfs(this.#root);
    const size = blocks * bsize;
    // Some file systems report no size at all.
    return { size, free: size > 0 ? bavail * bsize : Infinity, reserve: Math.min(MAX_RESERVE_BYTES, size / 20) };
  }

  /** A new folder survives a power cut only once its parent has been synced. */
  #prepareFolder(path: string): Promise<void> {
    const prepare = async () => {
      if (path !== this.#root) await this.#prepareFolder(dirname(path));
      const created = await mkdir(path, { recursive: true });
      if (created || path !== this.#root) await syncFolder(dirname(path));
    };
    const prepared = this.#folders.get(path) ?? prepare();
    this.#folders.set(path, prepared);
    prepared.catch(() => this.#folders.delete(path));
    return prepared;
  }

  async #removeAbandoned(): Promise<void> {
    const now = Date.now();
    if (now - this.#cleanedAt < ABANDONED_AFTER) return;
    this.#cleanedAt = now;
    for (const name of await this.list(STAGING)) {
      const status = await unlessAbsent(stat(this.locate(`${STAGING}/${name}`)), null);
      if (status && now - status.mtimeMs > ABANDONED_AFTER) await this.delete(`${STAGING}/${name}`);
    }
  }
}

/**
 * Every request asks whether a log has grown, and mostly it has not. A synchronous `stat` is served from the kernel's
 * cache, in a tenth of the time that a trip through the thread pool takes.
 */
function statIfExists(path: string) {
  return statSync(path, { throwIfNoEntry: false });
}

let syncResults = 0;

/** Defers some synchronous results to the next turn of the event loop, so that a loop of reads cannot starve it. */
function withoutStarving<Result>(result: Result): Result | Promise<Result> {
  return ++syncResults % SYNC_RESULTS_PER_TURN === 0 ? new Promise((resolve) => setImmediate(resolve, result)) : result;
}

async function withFile<T>(path: string, flags: string, use: (file: FileHandle) => Promise<T>): Promise<T> {
  const file = await open(path, flags);
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}

async function syncFolder(path: string): Promise<void> {
  // Windows cannot open a folder, and its file systems journal names by themselves.
  if (process.platform !== 'win32') await withFile(path, 'r', (folder) => folder.sync());
}

async function unlessAbsent<T, Fallback>(operation: Promise<T>, fallback: Fallback): Promise<T | Fallback> {
  try {
    return await operation;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return fallback;
    throw error;
  }
}
