import type { PrefixChecksum } from '../../../storage/log/index.ts';
import { crc32 } from '../../checksum.ts';
import type { RowSpelling } from '../../syntax/columnar/open-columnar.ts';
import { type ReadBytes, readPart, readUpTo } from '../../syntax/content/read-bytes.ts';
import { UnreadableInput } from '../../syntax/syntax.ts';
import { LINE_FEED } from '../../syntax/text.ts';
import type { FilePosition, KnownFile, KnownFileIndex } from './known-files.ts';
import { type FileContent, Overwritten } from './open-file.ts';

const EARLIER_PREFIXES_KEPT = 16;

interface Recognition {
  /** The known file of which this one has the longest stored part. */
  known?: KnownFile;
  /** True if the content is exactly what that file held at the end of some earlier read. */
  isRepeat: boolean;
  /** True if the content may be the start of a longer known file, as a copy is while it is being written. */
  mayBePartOfKnown: boolean;
}

export function storedPart({ next, file }: FilePosition): PrefixChecksum {
  return [next, file.checksum];
}

/** Compares content with the parts that are stored of these files, in one pass. */
export async function recognise(content: ReadBytes, candidates: readonly KnownFile[]): Promise<Recognition> {
  if (candidates.length === 0) return { isRepeat: false, mayBePartOfKnown: false };
  const prefixesOf = ({ position }: KnownFile) => [storedPart(position), ...position.file.earlier];
  const reader = new ChecksumReader(content, candidates.flatMap(prefixesOf));
  await reader.readPastPrefixes();

  const isWholeContent = (prefix: PrefixChecksum) => reader.ended && prefix[0] === reader.length && reader.has(prefix);
  const repeated = candidates.find((known) => prefixesOf(known).some(isWholeContent));
  if (repeated) return { known: repeated, isRepeat: true, mayBePartOfKnown: false };
  const [known] = candidates
    .filter(({ position }) => reader.has(storedPart(position)))
    .sort((a, b) => b.position.next - a.position.next);
  const mayBePartOfKnown = reader.ended && candidates.some(({ position }) => position.next > reader.length);
  return { known, isRepeat: false, mayBePartOfKnown };
}

/**
 * The prefixes to remember when a known file is read further under this name. If the name is new, a copy under the old
 * one may stay for good, so its prefix joins the oldest at the front. Prefixes are dropped from the middle.
 */
export function earlierPrefixes(position: FilePosition, name: string): PrefixChecksum[] {
  const { earlier, name: lastName } = position.file;
  const prefixes = name === lastName ? [...earlier, storedPart(position)] : [storedPart(position), ...earlier];
  return prefixes.length > EARLIER_PREFIXES_KEPT ? prefixes.toSpliced(EARLIER_PREFIXES_KEPT / 2, 1) : prefixes;
}

/** `end` is where the stored rows end, in the spelling in which the file is being read. */
type StoredRows = { isRepeat: true; key: string; end?: undefined } | { isRepeat: false; end: number };

/**
 * A Parquet or Arrow file is known by lines that depend on the time zone, and that Weir once spelt differently. This
 * finds the rows that were stored as other lines than they give now, so that they are not stored again.
 */
export async function storedInOtherSpelling(
  name: string,
  content: FileContent,
  current: RowSpelling,
  index: KnownFileIndex,
): Promise<StoredRows | undefined> {
  let rows = 0;
  for (const spelling of [...index.spellings].filter((each) => each !== current)) {
    try {
      const candidates = index.candidates(name, await readOpening(await content(spelling)));
      const { known, isRepeat } = await recognise(await content(spelling), candidates);
      if (!known) continue;
      if (isRepeat) return { isRepeat, key: known.key };
      const stored = await passLines(await content(spelling), (_lines, end) => end >= known.position.next);
      rows = Math.max(rows, stored.lines);
    } catch (error) {
      // What could not be read that way was not stored that way.
      if (!(error instanceof UnreadableInput)) throw error;
    }
  }
  if (rows === 0) return undefined;
  return { isRepeat: false, end: (await passLines(await content(current), (lines) => lines >= rows)).end };
}

/** Counts lines, and their bytes, until there are enough. */
async function passLines(read: ReadBytes, areEnough: (lines: number, end: number) => boolean) {
  let [lines, start] = [0, 0];
  for (let part = await readPart(read); part; part = await readPart(read)) {
    for (let at = part.indexOf(LINE_FEED); at >= 0; at = part.indexOf(LINE_FEED, at + 1)) {
      if (areEnough(++lines, start + at + 1)) return { lines, end: start + at + 1 };
    }
    start += part.length;
  }
  return { lines, end: start };
}

const OPENING_BYTES = 1 << 16;
const READ_BYTES = 1 << 20;

/** The checksums of the first 1, 2, 4… lines of some content, as far as its first 64 KiB go. */
export async function readOpening(content: ReadBytes): Promise<PrefixChecksum[]> {
  const head = await readUpTo(content, OPENING_BYTES);
  const prefixes: PrefixChecksum[] = [];
  let end = head.indexOf(LINE_FEED) + 1;
  for (let lines = 1; end > 0; lines++, end = head.indexOf(LINE_FEED, end) + 1) {
    if (lines === 2 ** prefixes.length) prefixes.push([end, crc32(head.subarray(0, end))]);
  }
  return prefixes;
}

/** Passes content through, and keeps the checksum of each of its prefixes that was asked for. */
export class ChecksumReader {
  length = 0;
  ended = false;
  readonly #content: ReadBytes;
  /** The ends of the prefixes that are not reached yet. Descending, so that the next is last. */
  readonly #ahead: number[];
  readonly #checksums = new Map<number, number>();
  #checksum = 0;

  constructor(content: ReadBytes, prefixes: readonly PrefixChecksum[]) {
    this.#content = content;
    this.#ahead = [...new Set(prefixes.map(([end]) => end))].sort((a, b) => b - a);
  }

  readonly read: ReadBytes = async (into) => {
    const count = await this.#content(into);
    this.ended = count === 0;
    for (let at = 0; at < count && this.#ahead.length > 0; ) {
      const wanted = (this.#ahead.at(-1) as number) - this.length;
      const end = Math.min(count, wanted);
      this.#checksum = crc32(into.subarray(at, end), this.#checksum);
      if (end === wanted) this.#checksums.set(this.#ahead.pop() as number, this.#checksum);
      at = end;
    }
    this.length += count;
    return count;
  };

  /** Reads past the longest prefix, or to the end if that comes first. */
  async readPastPrefixes(): Promise<void> {
    const buffer = Buffer.allocUnsafe(READ_BYTES);
    while (this.#ahead.length > 0 && !this.ended) await this.read(buffer);
    if (!this.ended) await this.read(buffer);
  }

  has([end, checksum]: PrefixChecksum): boolean {
    return this.#checksums.get(end) === checksum;
  }

  /** Throws if the content lacks a prefix that it had when it was first read. */
  confirm(prefixes: readonly PrefixChecksum[]): void {
    if (prefixes.some((prefix) => (this.ended || prefix[0] <= this.length) && !this.has(prefix)))
      throw new Overwritten();
  }
}
