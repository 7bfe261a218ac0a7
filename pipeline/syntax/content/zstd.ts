import { Decompress } from 'fzstd';
import loadXxhash from 'xxhash-wasm';
import { messageOf } from '../../../values/errors.ts';
import { ZSTD_BLOCK, ZSTD_FLAG, ZSTD_LARGEST_BLOCK, ZSTD_MAGIC } from '../kafka/codecs.ts';
import { damagedData, truncatedData, UnreadableInput } from '../syntax.ts';
import { type ReadBytes, readerOfParts, readPart, readUpTo } from './read-bytes.ts';

const SKIPPABLE_MAGIC = 0x184d2a5;
/** The zstd program has the same limit by default. */
const MAX_WINDOW = 1 << 27;

type Take = (length: number) => Promise<Buffer>;

/** Reserves memory for the bytes by which the next window exceeds all earlier ones. It may wait, or throw. */
export type ReserveWindow = (moreBytes: number) => Promise<void>;

const { create64 } = await loadXxhash();

/** Walks the frames (RFC 8878) and hands the library one block at a time, which is what bounds memory. */
export async function* expandZstd(source: ReadBytes, reserve?: ReserveWindow): AsyncGenerator<Uint8Array> {
  const read = readerOfParts(() => readPart(source));
  const take: Take = async (length) => {
    const bytes = await readUpTo(read, length);
    if (bytes.length < length) throw truncatedData('zstd');
    return bytes;
  };
  let largestWindow = 0;
  const onWindow = async (bytes: number) => {
    if (bytes > largestWindow) await reserve?.(bytes - largestWindow);
    largestWindow = Math.max(largestWindow, bytes);
  };
  for (let magic = await readUpTo(read, 4); magic.length > 0; magic = await readUpTo(read, 4)) {
    if (magic.length < 4) throw truncatedData('zstd');
    if (magic.readUInt32LE() === ZSTD_MAGIC) yield* expandFrame(magic, take, onWindow);
    else if (magic.readUInt32LE() >>> 4 === SKIPPABLE_MAGIC) await skipFrame(take);
    else throw damagedData('zstd', 'something else follows a frame');
  }
}

async function skipFrame(take: Take): Promise<void> {
  for (let left = (await take(4)).readUInt32LE(); left > 0; left -= ZSTD_LARGEST_BLOCK) {
    await take(Math.min(left, ZSTD_LARGEST_BLOCK));
  }
}

async function* expandFrame(magic: Buffer, take: Take, onWindow: (bytes: number) => Promise<void>) {
  const [flags] = await take(1);
  const singleSegment = (flags & ZSTD_FLAG.singleSegment) !== 0;
  if (flags & ZSTD_FLAG.dictionary)
    throw new UnreadableInput('it needs a zstd dictionary; expand it with zstd -d -D first');
  const sizes = await take(Number(!singleSegment) + [Number(singleSegment), 2, 4, 8][flags >> 6]);
  const window = singleSegment ? sizes.reduceRight((size, byte) => size * 256 + byte, 0) : 2 ** (10 + (sizes[0] >> 3));
  if (window > MAX_WINDOW)
    throw new UnreadableInput('its zstd window is over 128 MiB; expand it with zstd -d --long=31');
  await onWindow(window);

  const blocks: Uint8Array[] = [];
  const decompressor = new Decompress((block) => blocks.push(block));
  // The library does not look at the checksum.
  const hash = create64();
  let unsent = [magic, Buffer.of(flags), sizes];
  for (let last = false; !last; unsent = []) {
    const header = await take(3);
    const bits = header.readUIntLE(0, 3);
    last = (bits & 1) === 1;
    const body = await take(((bits >> 1) & 3) === ZSTD_BLOCK.repeatedByte ? 1 : bits >> 3);
    const checksum = await take(last && flags & ZSTD_FLAG.checksum ? 4 : 0);
    try {
      decompressor.push(Buffer.concat([...unsent, header, body, checksum]), last);
    } catch (error) {
      throw damagedData('zstd', messageOf(error));
    }
    for (const block of blocks) hash.update(block);
    if (checksum.length > 0 && checksum.readUInt32LE() !== Number(BigInt.asUintN(32, hash.digest()))) {
      throw damagedData('zstd', 'its checksum does not match');
    }
    yield* blocks.splice(0);
  }
}
