import type { OnReadOpts } from 'node:net';

const SIZE_BYTES = 4;
/** About five times the largest request that a broker accepts by default. A larger size means another protocol. */
const MAX_FRAME_BYTES = 2 ** 29;
const REUSED_FROM_BYTES = 1 << 16;

interface FrameListeners {
  /** A whole reply, with its size in front. */
  frame(bytes: Buffer): void;
  broken(error: Error): void;
}

/**
 * Has a socket read each reply straight into one buffer. Left alone, it would allocate every 64 kB and kafkajs would
 * copy them together, and collecting that garbage would cost as much as decoding the records.
 */
export class FrameReader implements OnReadOpts {
  readonly #listeners: FrameListeners;
  readonly #size = Buffer.alloc(SIZE_BYTES);
  #target: Buffer = this.#size;
  #filled = 0;
  #spare: ArrayBufferLike | undefined;

  constructor(listeners: FrameListeners) {
    this.#listeners = listeners;
  }

  readonly buffer = (): Uint8Array => this.#target.subarray(this.#filled);

  readonly callback = (count: number): boolean => {
    this.#filled += count;
    if (this.#filled < this.#target.length) return true;
    if (this.#target === this.#size) return this.#startFrame();
    const frame = this.#target;
    [this.#target, this.#filled] = [this.#size, 0];
    this.#listeners.frame(frame);
    return true;
  };

  /** Takes back a frame, or any part of one, that is no longer read, so that its memory is used again. */
  giveBack({ buffer }: Uint8Array): void {
    if (buffer.byteLength >= Math.max(REUSED_FROM_BYTES, this.#spare?.byteLength ?? 0)) this.#spare = buffer;
  }

  #startFrame(): boolean {
    const length = SIZE_BYTES + this.#size.readUInt32BE();
    if (length === SIZE_BYTES || length > MAX_FRAME_BYTES) {
      this.#filled = 0;
      this.#listeners.broken(new Error('the reply is not in the protocol of Kafka'));
      return false;
    }
    const fits = this.#spare && length >= REUSED_FROM_BYTES && length <= this.#spare.byteLength;
    this.#target = fits ? Buffer.from(this.#spare as ArrayBuffer, 0, length) : Buffer.allocUnsafeSlow(length);
    if (fits) this.#spare = undefined;
    this.#size.copy(this.#target);
    return true;
  }
}
