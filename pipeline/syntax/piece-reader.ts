import type { BatchLimits } from '../batcher.ts';
import { BUFFER_BYTES, type BufferPool } from '../buffer-pool.ts';
import { crc32 } from '../checksum.ts';
import { readSchemaFile } from './avro/schema.ts';
import type { ReadBytes } from './content/read-bytes.ts';
import { detectSyntax } from './detect.ts';
import { type OpenRow, type Span, type Splitter, spansOf } from './splitter.ts';
import { type Syntax, UnreadableInput } from './syntax.ts';
import { CARRIAGE_RETURN, LINE_FEED } from './text.ts';

/** Whole records of one syntax, in a buffer of their own. */
export interface Piece {
  bytes: Uint8Array;
  /** The number of the first line, counted from 1. */
  line: number;
  records: number;
  size: number;
  syntax: Syntax;
  /** All of the content before this offset is in this piece or an earlier one. */
  end: number;
  /** The CRC-32 of the content up to `end`. */
  checksum: number;
  /** Set if the piece is a table's last row alone, without a line end. */
  openRow?: OpenRow;
  /** True if the piece is an open row that was stored earlier and has grown since. */
  completesRow?: boolean;
}

export interface PieceReaderOptions {
  limits: Pick<BatchLimits, 'maxRecords' | 'maxBytes'>;
  buffers: BufferPool;
  avro?: { schemaFile: string | null };
  /** The `end` of the last piece that an earlier reader gave. A record that was cut off there is given again, whole. */
  resumeAt?: number;
  /** True if the piece that ended at `resumeAt` was an open row. */
  resumesOpenRow?: boolean;
  forDocuments?: boolean;
  /** True if the content may get longer, so that an unfinished last record is held back. */
  growing?: boolean;
}

/** Detects the syntax of some content, and cuts it into pieces that fit a batch. */
export class PieceReader {
  readonly #content: ReadBytes;
  readonly #options: PieceReaderOptions;
  #ready: Piece[] = [];
  #splitter: Splitter | null = null;
  /** The start of a record whose end has not been read. */
  #rest: Uint8Array = new Uint8Array(0);
  #ended = false;
  #offset = 0;
  #checksum = 0;
  #line = 1;
  #recordsOnLine = 0;

  constructor(content: ReadBytes, options: PieceReaderOptions) {
    this.#content = content;
    this.#options = options;
  }

  /** Null at the end or, if the content is growing, when there is nothing more for now. Throws `UnreadableInput`. */
  async next(): Promise<Piece | null> {
    while (this.#ready.length === 0) if (this.#ended || !(await this.#readMore())) return null;
    return this.#ready.pop() as Piece;
  }

  async #readMore(): Promise<boolean> {
    const { buffers, growing } = this.#options;
    const carried = this.#rest.length;
    const buffer = carried > 0.75 * BUFFER_BYTES ? Buffer.allocUnsafeSlow(2 * carried) : buffers.take();
    buffer.set(this.#rest);
    const count = await this.#content(buffer.subarray(carried));
    this.#ended = count === 0 && !growing;
    const data = buffer.subarray(0, carried + count);

    this.#splitter ??= await this.#detect(data);
    const before = this.#offset;
    if (this.#splitter) this.#ready = this.#cut(this.#splitter, data).reverse();
    this.#rest = new Uint8Array(data.subarray(this.#offset - before));
    if (!this.#ready.some(({ bytes }) => bytes.buffer === buffer.buffer)) buffers.giveBack(buffer);
    return count > 0 || this.#ready.length > 0;
  }

  async #detect(data: Buffer): Promise<Splitter | null> {
    const file = this.#options.avro?.schemaFile;
    const bareSchema = file ? await readSchemaFile(file) : null;
    const found = detectSyntax(data, { ended: this.#ended, bareSchema, forDocuments: this.#options.forDocuments });
    if (found instanceof UnreadableInput) throw found;
    return found;
  }

  #cut(splitter: Splitter, data: Buffer): Piece[] {
    const { limits, resumeAt = 0, resumesOpenRow } = this.#options;
    const base = this.#offset;
    const pieces: Piece[] = [];
    const resume = resumeAt - base;
    while (this.#offset < resumeAt && this.#offset - base < data.length) {
      const start = this.#offset - base;
      const step = splitter.step(data, start, this.#ended);
      if (!step) return pieces;
      if (step.end <= resume) {
        this.#advance(data, { start, ...step });
        continue;
      }
      const stored = resumesOpenRow
        ? data[resume] === LINE_FEED || data[resume] === CARRIAGE_RETURN
        : (splitter.isWhole?.(data.subarray(start, resume)) ?? step.syntax.kind === 'ignored');
      if (stored) this.#advance(data, { ...step, start, end: resume, lines: 0 });
      const piece = this.#pieceOf(data, { ...step, start: stored ? resume : start });
      pieces.push(resumesOpenRow && !stored ? { ...piece, completesRow: true } : piece);
    }
    for (const span of spansOf(splitter, data, this.#offset - base, this.#ended, limits)) {
      pieces.push(this.#pieceOf(data, span));
    }
    return pieces;
  }

  #pieceOf(data: Buffer, span: Span): Piece {
    const part = data.subarray(span.start, span.end);
    const earlier = this.#recordsOnLine;
    const syntax = earlier > 0 ? { ...span.syntax, earlier } : span.syntax;
    const line = this.#line;
    this.#advance(data, span);
    // A piece takes the buffer with it if it fills most of it; otherwise a copy is cheaper.
    const takesBuffer = data.buffer instanceof SharedArrayBuffer && 2 * part.length > BUFFER_BYTES;
    const bytes = syntax.kind === 'ignored' ? new Uint8Array(0) : takesBuffer ? part : new Uint8Array(part);
    return {
      bytes,
      line,
      records: span.records,
      size: part.length + (span.expansion ?? 0),
      syntax,
      end: this.#offset,
      checksum: this.#checksum,
      ...(span.openRow && { openRow: span.openRow }),
    };
  }

  #advance(data: Buffer, { start, end, lines, records, recordsOnLastLine }: Span): void {
    this.#checksum = crc32(data.subarray(start, end), this.#checksum);
    this.#offset += end - start;
    this.#line += lines;
    this.#recordsOnLine = lines > 0 ? (recordsOnLastLine ?? 0) : this.#recordsOnLine + records;
  }
}
