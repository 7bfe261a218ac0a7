import { isDeepStrictEqual } from 'node:util';
import type { DatasetChange } from '../../../storage/datasets/change.ts';
import type { DatasetState } from '../../../storage/datasets/state.ts';
import type { Position } from '../../../storage/log/position.ts';
import { DAY } from '../../../values/time.ts';
import { type KnownFile, knownFiles } from './ledger.ts';

/** Every checkpoint of the log holds all positions. A file a minute comes to about this many in that time. */
export const FILES_REMEMBERED = 10_000;
const REMEMBERED_FOR = 7 * DAY;

export interface FolderContents {
  folder: string;
  /** The keys of its files' positions, each with the stamp of a file that is stored whole. */
  stamps: ReadonlyMap<string, string | undefined>;
  /** The names of files that have not been recognised, such as unreadable ones. */
  strangers: ReadonlySet<string>;
}

/** Forgets the files that are in no watched folder and are neither recent nor among the latest. */
export function forgetFiles(state: DatasetState, now: number): DatasetChange | null {
  const forget = overdue(knownFiles(state.positions), now);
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
  const { folder, stamps, strangers } = contents;
  const positions = knownFiles(state.positions).flatMap(({ key, position }): [string, Position][] => {
    const { watched, ...file } = position.file;
    if (stamps.has(key) || (strangers.has(file.name) && !watched)) {
      const stamp = stamps.get(key);
      const wanted = stamp ? { folder, stamp } : { folder };
      return isDeepStrictEqual(watched, wanted) ? [] : [[key, { ...position, file: { ...file, watched: wanted } }]];
    }
    const hasLeft = watched?.folder === folder && !strangers.has(file.name);
    return hasLeft ? [[key, { ...position, file: { ...file, usedAt: now } }]] : [];
  });
  return positions.length > 0 ? { positions } : null;
}

function overdue(files: readonly KnownFile[], now: number): string[] {
  return files
    .filter(({ position }) => !position.file.watched)
    .sort((a, b) => b.position.file.usedAt - a.position.file.usedAt)
    .slice(FILES_REMEMBERED)
    .flatMap(({ key, position }) => (position.file.usedAt < now - REMEMBERED_FOR ? key : []));
}
