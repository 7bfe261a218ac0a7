import type { Line } from './source-text.ts';

const NEWLINE = 0x0a;

/** Gathers lines in one buffer, which can be handed to another thread without copying it. */
export class LineWriter {
  /** In bytes, newlines included. */
  length = 0;
  #bytes: Buffer;
  /** Lines that follow each other where they come from are copied at once. */
  #run: { of: Buffer; start: number; end: number } | undefined;

  constructor(expectedBytes: number) {
    this.#bytes = Buffer.allocUnsafeSlow(expectedBytes);
  }

  /** The text has no newline of its own. */
  addText(text: string): void {
    this.#copyRun();
    if (this.length + 3 * text.length >= this.#bytes.length) this.#reserve(this.length + Buffer.byteLength(text) + 1);
    this.length += this.#bytes.write(text, this.length);
    this.#bytes[this.length++] = NEWLINE;
  }

  addLine({ bytes, start, end }: Line): void {
    if (this.#run?.of !== bytes || this.#run.end !== start) this.#copyRun();
    this.#run ??= { of: bytes, start, end };
    this.#run.end = end + 1;
    this.length += end + 1 - start;
  }

  finish(): Buffer {
    this.#copyRun();
    return this.#bytes.subarray(0, this.length);
  }

  #copyRun(): void {
    if (!this.#run) return;
    const { of, start, end } = this.#run;
    this.#reserve(this.length);
    of.copy(this.#bytes, this.length - (end - start), start, end);
    this.#run = undefined;
  }

  #reserve(length: number): void {
    if (length <= this.#bytes.length) return;
    const grown = Buffer.allocUnsafeSlow(Math.max(length, 2 * this.#bytes.length));
    this.#bytes.copy(grown);
    this.#bytes = grown;
  }
}
