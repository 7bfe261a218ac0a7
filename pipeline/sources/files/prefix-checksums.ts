import type { PrefixChecksum } from '../../../storage/log/position.ts';
import { crc32 } from '../../checksum.ts';
import { type ReadBytes, readUpTo } from '../../syntax/content/read-bytes.ts';
import { LINE_FEED } from '../../syntax/text.ts';
import { Overwritten } from './open-file.ts';

const OPENING_BYTES = 1 << 16;
const READ_BYTES = 1 << 20;

/** The checksums of the first 1, 2, 4… lines of some content, as far as its first 64 KiB go. */
export async function readOpening(content: ReadBytes): Promise<PrefixChecksum[]> {
  const head = await readUpTo(content, OPENING_BYTES);
  const prefixes: PrefixChecksum[] = [];
  let end = head.indexOf(LINE_FEED) + 1;
  for (let lines = 1; end > 0; lines++, end = head.indexOf(LINE_FEED, end) + 1) {
    if (lines === 2 ** prefixes.length) prefixes.push([end, crc32(head.subarray(0, end))]);
  }
  return prefixes;
}

/** Passes content through, and keeps the checksum of each of its prefixes that was asked for. */
export class ChecksumReader {
  length = 0;
  ended = false;
  readonly #content: ReadBytes;
  /** The ends of the prefixes that are not reached yet. Descending, so that the next is last. */
  readonly #ahead: number[];
  readonly #checksums = new Map<number, number>();
  #checksum = 0;

  constructor(content: ReadBytes, prefixes: readonly PrefixChecksum[]) {
    this.#content = content;
    this.#ahead = [...new Set(prefixes.map(([end]) => end))].sort((a, b) => b - a);
  }

  readonly read: ReadBytes = async (into) => {
    const count = await this.#content(into);
    this.ended = count === 0;
    for (let at = 0; at < count && this.#ahead.length > 0; ) {
      const wanted = (this.#ahead.at(-1) as number) - this.length;
      const end = Math.min(count, wanted);
      this.#checksum = crc32(into.subarray(at, end), this.#checksum);
      if (end === wanted) this.#checksums.set(this.#ahead.pop() as number, this.#checksum);
      at = end;
    }
    this.length += count;
    return count;
  };

  /** Reads past the longest prefix, or to the end if that comes first. */
  async readPastPrefixes(): Promise<void> {
    const buffer = Buffer.allocUnsafe(READ_BYTES);
    while (this.#ahead.length > 0 && !this.ended) await this.read(buffer);
    if (!this.ended) await this.read(buffer);
  }

  has([end, checksum]: PrefixChecksum): boolean {
    return this.#checksums.get(end) === checksum;
  }

  /** Throws if the content lacks a prefix that it had when it was first read. */
  confirm(prefixes: readonly PrefixChecksum[]): void {
    if (prefixes.some((prefix) => (this.ended || prefix[0] <= this.length) && !this.has(prefix)))
      throw new Overwritten();
  }
}
