import { isDeepStrictEqual } from 'node:util';
import type { DatasetChange, DatasetState } from '../../../storage/datasets/index.ts';
import type { FileFingerprint, Position, PrefixChecksum } from '../../../storage/log/index.ts';
import { DAY } from '../../../values/time.ts';
import type { RowSpelling } from '../../syntax/columnar/open-columnar.ts';
import { timeInName } from './name-time.ts';

export type FilePosition = Position & { file: FileFingerprint };

export interface KnownFile {
  key: string;
  position: FilePosition;
}

const NO_TIME = '-';

export function knownFiles(positions: ReadonlyMap<string, Position>): KnownFile[] {
  return [...positions].flatMap(([key, position]) =>
    position.file ? { key, position: position as FilePosition } : [],
  );
}

/**
 * The files that a dataset knows, with those that are on their way into it. Keys are `file:TIME:FIRST-LINE:NUMBER`.
 * Two processes that meet the same new file choose the same key, so the log lets only one of them store it.
 */
export class KnownFileIndex {
  /** The spellings in which the rows of known Parquet and Arrow files were turned into lines. */
  readonly spellings = new Set<RowSpelling>();
  readonly #byTime = new Map<string, Map<string, KnownFile>>();
  readonly #lastNumbers = new Map<string, number>();

  constructor(positions: ReadonlyMap<string, Position>) {
    for (const known of knownFiles(positions)) this.add(known);
  }

  add(known: KnownFile): void {
    const [, time, firstLine, number] = known.key.split(':');
    this.spellings.add(known.position.file.zone ?? null);
    this.#byTime.set(time, (this.#byTime.get(time) ?? new Map()).set(known.key, known));
    const stem = `file:${time}:${firstLine}`;
    this.#lastNumbers.set(stem, Math.max(this.#lastNumbers.get(stem) ?? 0, Number(number)));
  }

  /** The known files that one with this name and opening may be. */
  candidates(name: string, opening: readonly PrefixChecksum[]): KnownFile[] {
    const time = timeOf(name);
    // Rotation may add a date to a name, as in `flows.json-20250315`.
    const undated =
      time === NO_TIME ? [] : this.#withTime(NO_TIME).filter(({ position }) => name.startsWith(position.file.name));
    return [...this.#withTime(time), ...undated].filter(({ position }) =>
      position.file.opening.every((checksum, index) => index >= opening.length || opening[index][1] === checksum),
    );
  }

  newKey(name: string, opening: readonly PrefixChecksum[]): string {
    const stem = `file:${timeOf(name)}:${(opening[0]?.[1] ?? 0).toString(16)}`;
    return `${stem}:${(this.#lastNumbers.get(stem) ?? 0) + 1}`;
  }

  #withTime(time: string): KnownFile[] {
    return [...(this.#byTime.get(time)?.values() ?? [])];
  }
}

function timeOf(name: string): string {
  return String(timeInName(name)?.clock ?? NO_TIME);
}

/** Every checkpoint of the log holds all positions, so they are limited: to about a week of one file a minute. */
export const FILES_REMEMBERED = 10_000;
const REMEMBERED_FOR = 7 * DAY;

interface FolderContents {
  folder: string;
  /** The keys of its files' positions, each with the stamp of a file that is stored whole. */
  stamps: ReadonlyMap<string, string | undefined>;
  /** The names of files that have not been recognised, such as unreadable ones. */
  unrecognised: ReadonlySet<string>;
}

/** Forgets the files that are in no watched folder and are neither recent nor among the latest. */
export function forgetFiles(state: DatasetState, now: number): DatasetChange | null {
  const forget = knownFiles(state.positions)
    .filter(({ position }) => !position.file.watched)
    .sort((a, b) => b.position.file.usedAt - a.position.file.usedAt)
    .slice(FILES_REMEMBERED)
    .flatMap(({ key, position }) => (position.file.usedAt < now - REMEMBERED_FOR ? key : []));
  return forget.length > 0 ? { forget } : null;
}

/** Makes files recent that were met again, so that importing a growing folder every night never forgets its oldest. */
export function renewFiles(state: DatasetState, keys: ReadonlySet<string>, now: number): DatasetChange | null {
  const positions = knownFiles(state.positions)
    .filter(({ key, position }) => keys.has(key) && position.file.usedAt < now - DAY)
    .map(({ key, position }): [string, Position] => [key, { ...position, file: { ...position.file, usedAt: now } }]);
  return positions.length > 0 ? { positions } : null;
}

/** Records which files a watched folder holds, so that no process forgets them. */
export function holdFiles(state: DatasetState, contents: FolderContents, now: number): DatasetChange | null {
  const { folder, stamps, unrecognised } = contents;
  const positions = knownFiles(state.positions).flatMap(({ key, position }): [string, Position][] => {
    const { watched, ...file } = position.file;
    if (stamps.has(key) || (unrecognised.has(file.name) && !watched)) {
      const stamp = stamps.get(key);
      const wanted = stamp ? { folder, stamp } : { folder };
      return isDeepStrictEqual(watched, wanted) ? [] : [[key, { ...position, file: { ...file, watched: wanted } }]];
    }
    const hasLeft = watched?.folder === folder && !unrecognised.has(file.name);
    return hasLeft ? [[key, { ...position, file: { ...file, usedAt: now } }]] : [];
  });
  return positions.length > 0 ? { positions } : null;
}
