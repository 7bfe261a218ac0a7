import type { BatchLimits } from '../batcher.ts';
import { MAX_RECORD_BYTES } from '../limits.ts';

const LINE_FEED = 0x0a;
/** Room for the longest record after the start of one that is carried over. */
const BUFFER_BYTES = 2 * MAX_RECORD_BYTES;

/** Fills the start of `into` and says with how many bytes; 0 at the end. */
export type ReadBytes = (into: Uint8Array) => Promise<number>;

/** Whole lines in a buffer of their own. */
export interface LinePiece {
  bytes: Uint8Array;
  /** The number of the first line, counted from 1. */
  line: number;
  records: number;
  size: number;
}

/** Buffers that are used again once their batch is committed: fresh pages cost more than reading a file into them. */
export class BufferPool {
  readonly #free: SharedArrayBuffer[] = [];

  take(): Buffer {
    return Buffer.from(this.#free.pop() ?? new SharedArrayBuffer(BUFFER_BYTES));
  }

  giveBack({ buffer }: Uint8Array): void {
    if (buffer instanceof SharedArrayBuffer) this.#free.push(buffer);
  }
}

/**
 * Cuts a stream into pieces that end with a line and fit a batch. Of a line too long to be a record, only the
 * beginning is passed on, to be rejected.
 */
export async function* readLinePieces(
  read: ReadBytes,
  limits: BatchLimits,
  buffers: BufferPool,
): AsyncGenerator<LinePiece> {
  let buffer = buffers.take();
  let filled = 0;
  let line = 1;
  let discarding = false;
  for (let ended = false; !ended; ) {
    const count = await read(buffer.subarray(filled));
    ended = count === 0;
    filled += count;
    const data = buffer.subarray(0, filled);
    let start = 0;
    if (discarding) {
      start = data.indexOf(LINE_FEED) + 1 || filled;
      discarding = data[start - 1] !== LINE_FEED;
    }
    let end = ended ? filled : Math.max(start, data.lastIndexOf(LINE_FEED) + 1);
    if (filled - end > MAX_RECORD_BYTES) [end, discarding] = [filled, true];
    if (end === 0) continue;

    const pieces = cut(data.subarray(start, end), line, limits);
    line += pieces.reduce((lines, { records }) => lines + records, 0);
    const handedOver = pieces.some(({ bytes }) => bytes.buffer === buffer.buffer);
    if (handedOver) buffer = buffers.take();
    filled = data.copy(buffer, 0, end);
    yield* pieces;
  }
  buffers.giveBack(buffer);
}

function cut(lines: Buffer, firstLine: number, { maxRecords, maxBytes }: BatchLimits): LinePiece[] {
  const pieces: LinePiece[] = [];
  for (let start = 0, line = firstLine; start < lines.length; ) {
    let end = start;
    let records = 0;
    for (; end < lines.length && records < maxRecords && end - start < maxBytes; records++) {
      end = lines.indexOf(LINE_FEED, end) + 1 || lines.length;
    }
    const part = lines.subarray(start, end);
    // A piece takes the buffer with it if it is alone there and fills most of it; otherwise a copy is cheaper.
    const takesBuffer = part.length === lines.length && 2 * part.length > BUFFER_BYTES;
    pieces.push({ bytes: takesBuffer ? part : new Uint8Array(part), line, records, size: part.length });
    [start, line] = [end, line + records];
  }
  return pieces;
}

export function readerOf(stream: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): ReadBytes {
  const parts = (async function* () {
    yield* stream;
  })();
  let rest: Uint8Array = new Uint8Array(0);
  return async (into) => {
    while (rest.length === 0) {
      const next = await parts.next();
      if (next.done) return 0;
      rest = next.value;
    }
    const count = Math.min(rest.length, into.length);
    into.set(rest.subarray(0, count));
    rest = rest.subarray(count);
    return count;
  };
}
