import type { FileFingerprint, Position, PrefixChecksum } from '../../../storage/log/position.ts';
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
export class Ledger {
  /** How the lines of any Parquet and Arrow files among them were spelt. */
  readonly spellings = new Set<RowSpelling>();
  readonly #byTime = new Map<string, Map<string, KnownFile>>();
  readonly #lastNumbers = new Map<string, number>();

  constructor(positions: ReadonlyMap<string, Position>) {
    for (const known of knownFiles(positions)) this.note(known);
  }

  note(known: KnownFile): void {
    const [, time, firstLine, number] = known.key.split(':');
    this.spellings.add(known.position.file.zone ?? null);
    this.#byTime.set(time, (this.#byTime.get(time) ?? new Map()).set(known.key, known));
    const family = `file:${time}:${firstLine}`;
    this.#lastNumbers.set(family, Math.max(this.#lastNumbers.get(family) ?? 0, Number(number)));
  }

  /** The known files that one with this name and opening may be. */
  candidates(name: string, opening: readonly PrefixChecksum[]): KnownFile[] {
    const time = timeOf(name);
    // Rotation may add a date to a name, as in `flows.json-20250315`.
    const undated =
      time === NO_TIME ? [] : this.#at(NO_TIME).filter(({ position }) => name.startsWith(position.file.name));
    return [...this.#at(time), ...undated].filter(({ position }) =>
      position.file.opening.every((checksum, index) => index >= opening.length || opening[index][1] === checksum),
    );
  }

  newKey(name: string, opening: readonly PrefixChecksum[]): string {
    const family = `file:${timeOf(name)}:${(opening[0]?.[1] ?? 0).toString(16)}`;
    return `${family}:${(this.#lastNumbers.get(family) ?? 0) + 1}`;
  }

  #at(time: string): KnownFile[] {
    return [...(this.#byTime.get(time)?.values() ?? [])];
  }
}

function timeOf(name: string): string {
  return String(timeInName(name)?.clock ?? NO_TIME);
}
