import type { PrefixChecksum } from '../../../storage/log/position.ts';
import type { RowSpelling } from '../../syntax/columnar/open-columnar.ts';
import { type ReadBytes, readPart } from '../../syntax/content/read-bytes.ts';
import { UnreadableInput } from '../../syntax/syntax.ts';
import { LINE_FEED } from '../../syntax/text.ts';
import type { FilePosition, KnownFile, KnownFileIndex } from './known-files.ts';
import type { FileContent } from './open-file.ts';
import { ChecksumReader, readOpening } from './prefix-checksums.ts';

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
