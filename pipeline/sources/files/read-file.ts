import type { Advance } from '../../../storage/log/position.ts';
import type { TimeZone } from '../../../storage/values/time-zone.ts';
import type { LinesChunk } from '../../intake.ts';
import { type Piece, PieceReader, type PieceReaderOptions, type ReadBytes } from '../../syntax/input.ts';
import type { FilePosition, Ledger } from './ledger.ts';
import { Gauge, readOpening } from './marks.ts';
import { nameTimeToUtc, timeInName } from './name-time.ts';
import { earlierMarks, recognise, storedPart } from './recognise.ts';
import { newIdentity, streamOfFile } from './stream-name.ts';

export interface FileToRead {
  path: string;
  /** Without a folder. */
  name: string;
  /**
   * What is known of its writer, which decides about the end of the file:
   * - `done`: all is read, and a cut-off last record is rejected.
   * - `quiet`: a last record without a line end is read if it is whole, and left otherwise.
   * - `active`: it is left in any case, and so is a file that may be a known one half written again.
   */
  writer: 'done' | 'quiet' | 'active';
  /** Whether the writer has come back since that was known. */
  hasChanged?(): Promise<boolean>;
  /** Stores it whole even if it is known. */
  again?: boolean;
}

export interface FileReading {
  /** Of its position, if it has one. */
  key?: string;
  /** How much of it was stored before this reading. */
  before: 'nothing' | 'part' | 'all';
  /** Whether no byte is left for later. */
  whole: boolean;
}

export interface ReadingContext extends Pick<PieceReaderOptions, 'limits' | 'buffers' | 'avro'> {
  source: string;
  zone: TimeZone;
  ledger: Ledger;
  now(): number;
  add(chunk: LinesChunk): Promise<void>;
}

export function chunkOfPiece({ end: _end, checksum: _checksum, ...piece }: Piece, source: string, stream: string) {
  return { ...piece, framing: 'lines', source, stream, offset: 0 } satisfies LinesChunk;
}

/** Hands over what is not stored of a file yet, in chunks that each move its position. */
export async function readFile(
  { name, writer, hasChanged, again }: FileToRead,
  content: () => Promise<ReadBytes>,
  { source, zone, ledger, now, add, ...pieceOptions }: ReadingContext,
): Promise<FileReading> {
  const opening = await readOpening(await content());
  const candidates = again ? [] : ledger.candidates(name, opening);
  const { known, isRepeat, mayBePartOfKnown } = await recognise(await content(), candidates);
  if (isRepeat) return { key: known?.key, before: 'all', whole: true };
  const before = known ? 'part' : 'nothing';
  if (mayBePartOfKnown && (writer === 'active' || (await hasChanged?.())))
    return { key: known?.key, before, whole: false };

  const key = known?.key ?? ledger.newKey(name, opening);
  const identity = known?.position.identity ?? newIdentity();
  const stream = streamOfFile(name, identity);
  const earlier = known ? earlierMarks(known.position, name) : [];
  const time = timeInName(name);
  const sentAt = time && nameTimeToUtc(time, zone);

  const recognisedBy = known ? [...opening, storedPart(known.position)] : opening;
  const gauge = new Gauge(await content(), recognisedBy);
  let position = known?.position ?? null;
  const pieces = new PieceReader(gauge.read, {
    ...pieceOptions,
    resumeAt: position?.next,
    growing: writer === 'active',
  });
  for (let piece = await pieces.next(); piece; piece = await pieces.next()) {
    gauge.confirm(recognisedBy);
    const { end, checksum, syntax } = piece;
    const isCutOff = gauge.ended && syntax.kind === 'refused';
    if (isCutOff && writer !== 'done') break;
    const storedOpening = opening.flatMap((mark) => (mark[0] <= end ? mark[1] : []));
    const file = { ...position?.file, name, checksum, opening: storedOpening, earlier, usedAt: now() };
    const to: FilePosition = { generation: 0, identity, next: end, file };
    const advance: Advance = { key, from: position, to };
    position = to;
    ledger.note({ key, position });
    await add({ ...chunkOfPiece(piece, source, stream), sentAt, advance });
  }
  gauge.confirm(recognisedBy);
  return { key: position ? key : undefined, before, whole: (position?.next ?? 0) === gauge.length };
}
