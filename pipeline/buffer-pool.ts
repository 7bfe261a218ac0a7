import { MINUTE } from '../values/time.ts';
import { MAX_RECORD_BYTES } from './limits.ts';

/** Room for the longest record after the start of one that is carried over. */
export const BUFFER_BYTES = 2 * MAX_RECORD_BYTES;
const KEPT_IDLE_FOR = MINUTE;

/**
 * Buffers that are used again once their batch is committed. Fresh ones cost more than filling them, in page faults
 * and in the full collections that they bring on. V8 does not count shared memory, so one that is dropped may linger.
 */
export class BufferPool {
  readonly #free: SharedArrayBuffer[] = [];
  #lastTaken = 0;

  take(): Buffer {
    this.#lastTaken = performance.now();
    return Buffer.from(this.#free.pop() ?? new SharedArrayBuffer(BUFFER_BYTES));
  }

  /** Copies bytes into a pooled buffer if they fill most of one, and otherwise into one that a worker can take over. */
  copyOf(bytes: Uint8Array): Uint8Array {
    // `fill` is a plain memcpy, where `set` and `copy` take shared memory a word at a time.
    if (2 * bytes.length > BUFFER_BYTES && bytes.length <= BUFFER_BYTES)
      return this.take().subarray(0, bytes.length).fill(bytes);
    if (performance.now() - this.#lastTaken > KEPT_IDLE_FOR) this.#free.length = 0;
    return new Uint8Array(bytes);
  }

  giveBack({ buffer }: Uint8Array): void {
    if (buffer instanceof SharedArrayBuffer) this.#free.push(buffer);
  }
}
