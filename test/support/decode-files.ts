import { readdir, readFile } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { Decompress } from 'fzstd';
import { parseAddress } from '../../values/address.ts';

const ZSTD_MAGIC = Buffer.from([0x28, 0xb5, 0x2f, 0xfd]);

/** A file's bytes, and those of every zstd frame in it. This needs none of Weir's readers, so it shares no blind spot. */
function decoded(bytes) {
  const parts = [bytes];
  for (let at = bytes.indexOf(ZSTD_MAGIC); at >= 0; at = bytes.indexOf(ZSTD_MAGIC, at + 1)) {
    try {
      new Decompress((block) => parts.push(Buffer.from(block))).push(bytes.subarray(at), true);
    } catch {
      // What follows the frame is not another.
    }
  }
  return Buffer.concat(parts);
}

/** The files under a folder that hold an address in its 16 bytes, or in one of these spellings. */
export async function filesHolding(folder, ...spellings) {
  const needles = [Buffer.from(parseAddress(spellings[0])), ...spellings];
  const holding = [];
  for (const entry of await readdir(folder, { recursive: true, withFileTypes: true })) {
    const path = join(entry.parentPath, entry.name);
    const bytes = entry.isFile() ? decoded(await readFile(path)) : Buffer.alloc(0);
    if (needles.some((needle) => bytes.includes(needle))) holding.push(relative(folder, path));
  }
  return holding;
}
