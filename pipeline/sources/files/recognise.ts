import type { PrefixChecksum } from '../../../storage/log/position.ts';
import type { ReadBytes } from '../../syntax/content/read-bytes.ts';
import type { FilePosition, KnownFile } from './ledger.ts';
import { Gauge } from './marks.ts';

const EARLIER_MARKS_KEPT = 16;

export interface Recognition {
  /** The known file of which this one has the longest stored part. */
  known?: KnownFile;
  /** It is just what that file was at the end of some reading. */
  isRepeat: boolean;
  /** It is shorter than a known file and alike as far as can be told, as a copy is while it is being written. */
  mayBePartOfKnown: boolean;
}

export function storedPart({ next, file }: FilePosition): PrefixChecksum {
  return [next, file.checksum];
}

/** Compares content with the parts that are stored of these files, in one pass. */
export async function recognise(content: ReadBytes, candidates: readonly KnownFile[]): Promise<Recognition> {
  if (candidates.length === 0) return { isRepeat: false, mayBePartOfKnown: false };
  const marksOf = ({ position }: KnownFile) => [storedPart(position), ...position.file.earlier];
  const gauge = new Gauge(content, candidates.flatMap(marksOf));
  await gauge.passMarks();

  const isAll = (mark: PrefixChecksum) => gauge.ended && mark[0] === gauge.length && gauge.has(mark);
  const repeated = candidates.find((known) => marksOf(known).some(isAll));
  if (repeated) return { known: repeated, isRepeat: true, mayBePartOfKnown: false };
  const [known] = candidates
    .filter(({ position }) => gauge.has(storedPart(position)))
    .sort((a, b) => b.position.next - a.position.next);
  const mayBePartOfKnown = gauge.ended && candidates.some(({ position }) => position.next > gauge.length);
  return { known, isRepeat: false, mayBePartOfKnown };
}

/**
 * The earlier marks of a file that goes on under this name. If the name is new, the old one may stay as it is for
 * good, so that mark joins the oldest at the front. Marks are dropped from the middle.
 */
export function earlierMarks(position: FilePosition, name: string): PrefixChecksum[] {
  const { earlier, name: lastName } = position.file;
  const marks = name === lastName ? [...earlier, storedPart(position)] : [storedPart(position), ...earlier];
  return marks.length > EARLIER_MARKS_KEPT ? marks.toSpliced(EARLIER_MARKS_KEPT / 2, 1) : marks;
}
