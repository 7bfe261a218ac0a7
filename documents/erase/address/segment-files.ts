import { asBuffer, DEAD_LETTER } from '../../../pipeline/index.ts';
import { type Field, holdsBytes, TIME } from '../../../storage/schema/index.ts';
import { readFooter, type Segment, SegmentReader } from '../../../storage/segments/index.ts';
import type { Store } from '../../../storage/stores/index.ts';
import { isError } from '../../../values/errors.ts';
import { type AddressMatcher, mayHoldIntegerAddresses } from './address-matcher.ts';
import { blankLetters } from './blank-letters.ts';
import { needsBlanking, unblankableIn } from './blank-table.ts';

/** Whether blanking would change a segment. Rows that are only marked as deleted count too. */
export async function examineSegment(segment: Segment, reader: SegmentReader, matcher: AddressMatcher) {
  const isLetters = segment.collection === 'rejects';
  const directory = await reader.directory(segment);
  const mayHold = (field: Field) =>
    holdsBytes(field.type) || mayHoldIntegerAddresses(field) || matcher.isIn(field.name);
  const names = new Set(directory.filter(mayHold).map(({ name }) => name));
  let needsRewrite = false;
  const unblankable = new Set<string>();
  for await (const stored of reader.readInParts(segment, { names, withDeleted: true })) {
    const letters = isLetters ? blankLetters(stored, matcher) : undefined;
    const isChanged = letters ? letters.blanked + letters.dropped > 0 : needsBlanking(stored, matcher);
    needsRewrite ||= isChanged;
    // What a rewrite leaves is known only once it is made.
    if (!isChanged) for (const place of unblankableIn(stored, matcher)) unblankable.add(place);
  }
  return { needsRewrite, unblankable };
}

/** Looks into a file that no log describes: a segment by its own footer, and JSON as text. */
export async function examineFile(
  store: Store,
  file: string,
  matcher: AddressMatcher,
): Promise<'clean' | 'holds' | 'unreadable'> {
  const stored = await store.get(file);
  if (!stored) return 'clean';
  const bytes = asBuffer(stored);
  if (bytes.length === 0 || bytes[0] === '{'.charCodeAt(0)) return matcher.isIn(bytes.toString()) ? 'holds' : 'clean';
  const segment = describeFile(file, bytes);
  if (!segment) return 'unreadable';
  try {
    const { needsRewrite, unblankable } = await examineSegment(segment, new SegmentReader(store), matcher);
    return needsRewrite || unblankable.size > 0 ? 'holds' : 'clean';
  } catch (error) {
    if (!isError(error, 'damaged-file', 'missing-file')) throw error;
    return isError(error, 'missing-file') ? 'clean' : 'unreadable';
  }
}

/** As much of a segment's description as it takes to read it. Each column has its own checksum. */
function describeFile(file: string, bytes: Uint8Array): Segment | undefined {
  const footer = readFooter(bytes);
  const time = footer?.columns.find(({ name }) => name === TIME.name);
  if (!footer || !time) return undefined;
  const { reason, detail, bytes: body } = DEAD_LETTER;
  const has = (field: Field) => footer.columns.some(({ name, type }) => name === field.name && type === field.type);
  const collection = !footer.hasIds && [reason, detail, body].every(has) ? 'rejects' : 'raw';
  const rows = (time.codes ?? time.values).length;
  const unknown = { checksum: 0, start: 0, end: 0, arrivedAt: 0 };
  return { ...unknown, file, collection, rows, bytes: bytes.length, directory: footer.directory };
}
