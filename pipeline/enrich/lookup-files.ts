import { randomUUID } from 'node:crypto';
import { readFile, stat } from 'node:fs/promises';
import { ConfigError, loadTableFile } from '../../config/index.ts';
import { codeOf, messageOf } from '../../values/errors.ts';
import type { InputSettings } from '../formats/open-format.ts';
import { GeoDatabase } from './geo-database.ts';
import type { LookupFile, LookupKind } from './lookups.ts';

interface WatchedLookupFile {
  /** Changes whenever the file does, whether or not its contents could be used. */
  stamp: string;
  lastGood: LookupFile | undefined;
  problem: string | undefined;
}

interface CurrentLookups {
  files: LookupFile[];
  /** One for each file that has just become unusable. A warning is not repeated. */
  warnings: string[];
}

/**
 * Keeps the last good contents of lookup files. It lives on the main thread and shares its bytes with the workers,
 * so they hold one copy between them and a worker that starts late still gets a good one.
 */
class LookupFiles {
  readonly #watched = new Map<string, WatchedLookupFile>();
  #lastCheck: Promise<unknown> = Promise.resolve();

  /** Reloads the files that have changed. Throws for a file that has never been usable. */
  current(input: InputSettings): Promise<CurrentLookups> {
    const check = this.#lastCheck.then(() => this.#check(input));
    this.#lastCheck = check.catch(() => {});
    return check;
  }

  async #check({ enrich }: InputSettings): Promise<CurrentLookups> {
    const current: CurrentLookups = { files: [], warnings: [] };
    const wanted: [LookupKind, string | null | undefined][] = [
      ...(enrich?.geoip ?? []).map((path): [LookupKind, string] => ['geoip', path]),
      ['networks', enrich?.networksFile],
      ['interfaces', enrich?.interfacesFile],
      ['as_names', enrich?.asNamesFile],
    ];
    for (const [kind, path] of wanted) {
      if (!path) continue;
      const before = this.#watched.get(`${kind} ${path}`);
      const watched = await refresh(kind, path, before);
      if (!watched.lastGood) throw new Error(`${watched.problem}; mend the file or take it out of "enrich"`);
      this.#watched.set(`${kind} ${path}`, watched);
      current.files.push(watched.lastGood);
      if (watched.problem && watched !== before)
        current.warnings.push(`${watched.problem}; its last good version stays in use`);
    }
    return current;
  }
}

/** One for the whole process, because a file's last good version must outlive the restarts of a source. */
export const lookupFiles = new LookupFiles();

async function refresh(kind: LookupKind, path: string, before?: WatchedLookupFile): Promise<WatchedLookupFile> {
  const stamp = await stat(path).then(
    ({ ino, size, mtimeMs, ctimeMs }) => [ino, size, mtimeMs, ctimeMs].join(),
    messageOf,
  );
  if (stamp === before?.stamp) return before;
  try {
    const contents = await checkedContents(kind, path);
    const bytes = new Uint8Array(new SharedArrayBuffer(contents.length));
    bytes.set(contents);
    return { stamp, lastGood: { kind, path, version: randomUUID(), bytes }, problem: undefined };
  } catch (error) {
    return { stamp, lastGood: before?.lastGood, problem: `cannot use the ${kind} file ${path}: ${causeOf(error)}` };
  }
}

/** Throws an error that says what is wrong with the file. A table comes back as JSON, which workers need not check. */
async function checkedContents(kind: LookupKind, path: string): Promise<Buffer> {
  const contents = await readFile(path);
  if (kind !== 'geoip') return Buffer.from(JSON.stringify(await loadTableFile(kind, path, contents)));
  new GeoDatabase(contents);
  return contents;
}

function causeOf(error: unknown): string {
  if (!(error instanceof ConfigError)) return codeOf(error) === 'ENOENT' ? 'it does not exist' : messageOf(error);
  return error.mistakes
    .map(({ position, key, problem }) => [position && `line ${position.line}`, key, problem].filter(Boolean).join(': '))
    .join('; ');
}
