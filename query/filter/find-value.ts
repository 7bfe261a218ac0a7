import { type ByteStrings, compareBytes, singleByteString } from '../../storage/columns/index.ts';

const TAG_BYTES = Uint16Array.BYTES_PER_ELEMENT;

/** A short hash of each value, kept for as long as the cache keeps its dictionary. */
const tagsOf = new WeakMap<ByteStrings, Buffer>();

/** The codes at which a dictionary has this value. A native search for its tag keeps large dictionaries fast. */
export function findValue(values: ByteStrings, wanted: Uint8Array): number[] {
  const tags = tagsOf.get(values) ?? tagAll(values);
  tagsOf.set(values, tags);
  const string = singleByteString(wanted);
  const tag = tagAll(string);
  const found: number[] = [];
  for (let at = tags.indexOf(tag); at >= 0; at = tags.indexOf(tag, at + 1)) {
    if (at % TAG_BYTES === 0 && compareBytes(values, at / TAG_BYTES, string, 0) === 0) found.push(at / TAG_BYTES);
  }
  return found;
}

/** Hashes each value's last four bytes, where addresses and names differ most. */
function tagAll({ length, bytes, offsets }: ByteStrings): Buffer {
  const tags = new Uint16Array(length);
  for (let index = 0; index < length; index++) {
    const end = offsets[index + 1];
    let tail = 0;
    for (let at = Math.max(offsets[index], end - 4); at < end; at++) tail = (tail << 8) | bytes[at];
    tags[index] = Math.imul(tail, 0x9e3779b1) >>> 16;
  }
  return Buffer.from(tags.buffer);
}
