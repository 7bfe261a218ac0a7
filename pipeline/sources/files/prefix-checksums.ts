import type { PrefixChecksum } from '../../../storage/log/position.ts';
import { crc32 } from '../../checksum.ts';
import { type ReadBytes, readUpTo } from '../../syntax/content/read-bytes.ts';
import { LINE_FEED } from '../../syntax/text.ts';
import { Overwritten } from './open-file.ts';

const OPENING_BYTES = 1 << 16;
const READ_BYTES = 1 << 20;

/** The marks after the first 1, 2, 4… lines of some content, as far as its first 64 KiB go. */
export async function readOpening(content: ReadBytes): Promise<PrefixChecksum[]> {
  const head = await readUpTo(content, OPENING_BYTES);
  const marks: PrefixChecksum[] = [];
  let end = head.indexOf(LINE_FEED) + 1;
  for (let lines = 1; end > 0; lines++, end = head.indexOf(LINE_FEED, end) + 1) {
    if (lines === 2 ** marks.length) marks.push([end, crc32(head.subarray(0, end))]);
  }
  return marks;
}

/** Follows content as it is read, and can tell its checksum at the offsets that were asked for. */
export class ChecksumReader {
  length = 0;
  ended = false;
  readonly #content: ReadBytes;
  /** Descending, so that the next is last. */
  readonly #ahead: number[];
  readonly #checksums = new Map<number, number>();
  #checksum = 0;

  constructor(content: ReadBytes, marks: readonly PrefixChecksum[]) {
    this.#content = content;
    this.#ahead = [...new Set(marks.map(([end]) => end))].sort((a, b) => b - a);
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

  /** Reads past the last mark, or to the end if that comes first. */
  async readPastPrefixes(): Promise<void> {
    const buffer = Buffer.allocUnsafe(READ_BYTES);
    while (this.#ahead.length > 0 && !this.ended) await this.read(buffer);
    if (!this.ended) await this.read(buffer);
  }

  has([end, checksum]: PrefixChecksum): boolean {
    return this.#checksums.get(end) === checksum;
  }

  /** Throws if the content has turned out not to have a mark that it had on an earlier reading. */
  confirm(marks: readonly PrefixChecksum[]): void {
    if (marks.some((mark) => (this.ended || mark[0] <= this.length) && !this.has(mark))) throw new Overwritten();
  }
}
