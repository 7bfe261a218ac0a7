import type { RowSpelling } from '../../syntax/columnar/open-columnar.ts';
import { type ReadBytes, readPart } from '../../syntax/content/read-bytes.ts';
import { UnreadableInput } from '../../syntax/syntax.ts';
import { LINE_FEED } from '../../syntax/text.ts';
import type { Ledger } from './ledger.ts';
import { readOpening } from './marks.ts';
import type { Content } from './open-file.ts';
import { recognise } from './recognise.ts';

/** `end` is where the stored rows end, in the spelling in which the file is being read. */
type Stored = { isRepeat: true; key: string; end?: undefined } | { isRepeat: false; end: number };

/**
 * A Parquet or Arrow file is known by lines that depend on the time zone, and that Weir once spelt differently. This
 * finds the rows that were stored as other lines than they give now, so that they are not stored again.
 */
export async function storedInOtherSpelling(
  name: string,
  content: Content,
  current: RowSpelling,
  ledger: Ledger,
): Promise<Stored | undefined> {
  let rows = 0;
  for (const spelling of [...ledger.spellings].filter((each) => each !== current)) {
    try {
      const candidates = ledger.candidates(name, await readOpening(await content(spelling)));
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
