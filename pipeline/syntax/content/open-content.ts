import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { damagedData, truncatedData, UnreadableInput } from '../syntax.ts';
import { type ReadBytes, readerOf, readerOfParts, readPart, readUpTo, withHead } from './read-bytes.ts';
import type { ReserveWindow } from './zstd.ts';

const HEAD_BYTES = 16;
const PART_BYTES = 1 << 18;
/** Compression can nest: logrotate may compress a file again, and a compressed request may hold a compressed file. */
const MAX_COMPRESSIONS = 3;

const GZIP = /^1f8b/;
/** A frame, or one of the skippable ones that pzstd puts first. */
const ZSTD = /^(28b52ffd|5.2a4d18)/;
const UTF16_LE = /^(fffe(?!0000)|((0[9ad]|[2-7].)00)+(..)?$)/;
const UTF16_BE = /^(feff|(00(0[9ad]|[2-7].))+(..)?$)/;
const UTF8_MARK = /^efbbbf/;
/** Too few bytes to tell the encoding, as when a file has only just been created. */
const UNDECIDED = /^(|ef|efbb|ff|fe|1f)$/;

/** The content of an input: expanded, and as UTF-8 without a byte-order mark. Binary content passes through. */
export async function openContent(read: ReadBytes, reserve?: ReserveWindow): Promise<ReadBytes> {
  let content: ReadBytes | undefined;
  let head = Buffer.alloc(0);
  return async (into) => {
    if (!content) {
      head = Buffer.concat([head, await readUpTo(read, HEAD_BYTES - head.length)]);
      if (UNDECIDED.test(head.toString('hex'))) return 0;
      content = await unwrap(head, read, MAX_COMPRESSIONS, reserve);
    }
    return content(into);
  };
}

/** Expands a body that is in memory, a part at a time. Null if it is neither compressed nor in need of transcoding. */
export function expandedParts(body: Buffer, reserve?: ReserveWindow): AsyncIterable<Buffer> | null {
  const hex = body.toString('hex', 0, HEAD_BYTES);
  if (![GZIP, ZSTD, UTF16_LE, UTF16_BE, UTF8_MARK].some((pattern) => pattern.test(hex))) return null;
  return (async function* () {
    const content = await openContent(readerOf([body]), reserve);
    for (let length = PART_BYTES; length === PART_BYTES; ) {
      const part = await readUpTo(content, PART_BYTES);
      length = part.length;
      yield part;
    }
  })();
}

/** A guess at a body's expanded size. gzip ends with the size of its last member, which nothing has checked yet. */
export function likelySize(body: Buffer): number {
  const isGzip = body.length > HEAD_BYTES && GZIP.test(body.toString('hex', 0, 2));
  return isGzip ? body.readUInt32LE(body.length - 4) : body.length;
}

async function unwrap(head: Buffer, rest: ReadBytes, layersLeft: number, reserve?: ReserveWindow): Promise<ReadBytes> {
  const hex = head.toString('hex');
  const all = withHead(head, rest);
  if (layersLeft > 0 && (GZIP.test(hex) || ZSTD.test(hex))) {
    const expanded = readerOf(GZIP.test(hex) ? expandGzip(all) : (await import('./zstd.ts')).expandZstd(all, reserve));
    return unwrap(await readUpTo(expanded, HEAD_BYTES), expanded, layersLeft - 1, reserve);
  }
  if (UTF16_LE.test(hex)) return fromUtf16(all, 'utf-16le');
  if (UTF16_BE.test(hex)) return fromUtf16(all, 'utf-16be');
  return UTF8_MARK.test(hex) ? withHead(head.subarray(3), rest) : all;
}

function fromUtf16(read: ReadBytes, encoding: string): ReadBytes {
  const decoder = new TextDecoder(encoding, { fatal: true });
  return readerOfParts(async () => {
    const part = await readPart(read);
    try {
      return part && Buffer.from(decoder.decode(part, { stream: true }));
    } catch {
      throw new UnreadableInput('it starts as UTF-16 but does not go on so; save it again as UTF-8');
    }
  });
}

/** Expands every member of a gzip stream, no further ahead than its reader asks. */
async function* expandGzip(read: ReadBytes): AsyncGenerator<Uint8Array> {
  async function* compressed() {
    for (let part = await readPart(read); part; part = await readPart(read)) yield part;
  }
  try {
    // A failure of either stage ends the iteration, so the callback has nothing to add.
    yield* pipeline(compressed(), createGunzip({ chunkSize: 1 << 18 }), () => {});
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'Z_BUF_ERROR') throw truncatedData('gzip');
    throw code?.startsWith('Z_') ? damagedData('gzip', message) : error;
  }
}
