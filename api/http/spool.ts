import { promisify } from 'node:util';
import { createGunzip, gzip } from 'node:zlib';

/** So many bytes are kept uncompressed, so that ordinary replies pay nothing. */
const PLAIN_BYTES = 16 * 2 ** 20;
const PART_BYTES = 2 ** 20;
/** What is handed to a socket at once. A client's progress is counted in such chunks. */
const CHUNK_BYTES = 64 * 1024;

const compress = promisify(gzip);

interface Part {
  bytes: Uint8Array;
  isGzip: boolean;
}

/** The text of a reply until it is sent. A long one is kept compressed: that of a `_bulk` can be five times its body. */
export class Spool {
  /** The memory that it takes, after compression. */
  heldBytes = 0;
  readonly #parts: Part[] = [];
  #pending: string[] = [];
  #pendingLength = 0;

  static of(bytes: Uint8Array, isGzip = false): Spool {
    const spool = new Spool();
    spool.#keep({ bytes, isGzip });
    return spool;
  }

  /** Undefined if some of it is compressed. */
  get length(): number | undefined {
    return this.#parts.some(({ isGzip }) => isGzip) ? undefined : this.heldBytes;
  }

  /** True if `flush` is due before more is written. */
  get isFull(): boolean {
    return this.#pendingLength >= PART_BYTES;
  }

  write(text: string): void {
    this.#pending.push(text);
    this.#pendingLength += text.length;
  }

  /** Must follow the last `write`. */
  async flush(): Promise<void> {
    const bytes = Buffer.from(this.#pending.join(''));
    [this.#pending, this.#pendingLength] = [[], 0];
    await this.add(bytes);
  }

  /** Only when all that was written has been flushed. */
  async add(bytes: Buffer): Promise<void> {
    const isGzip = this.heldBytes + bytes.length > PLAIN_BYTES;
    // Copied, because zlib's result may be a slice of a larger buffer.
    this.#keep({
      isGzip,
      bytes: isGzip ? Buffer.from(await compress(bytes, { level: 1, chunkSize: PART_BYTES })) : bytes,
    });
  }

  prepend(text: string): void {
    const bytes = Buffer.from(text);
    this.#parts.unshift({ bytes, isGzip: false });
    this.heldBytes += bytes.length;
  }

  /** Only for a spool with a `length`, in which nothing is compressed. */
  toBuffer(): Buffer {
    return Buffer.concat(this.#parts.map(({ bytes }) => bytes));
  }

  async *chunks(): AsyncGenerator<Uint8Array> {
    for (const { bytes, isGzip } of this.#parts) {
      if (isGzip) yield* createGunzip({ chunkSize: CHUNK_BYTES }).end(bytes);
      else for (let at = 0; at < bytes.length; at += CHUNK_BYTES) yield bytes.subarray(at, at + CHUNK_BYTES);
    }
  }

  #keep(part: Part): void {
    this.#parts.push(part);
    this.heldBytes += part.bytes.length;
  }
}
