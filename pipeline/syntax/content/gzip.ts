import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { UnreadableInput } from '../syntax.ts';
import { type ReadBytes, readPart } from './read-bytes.ts';

/** Reads every member, and no further ahead than its reader asks. */
export async function* expandGzip(read: ReadBytes): AsyncGenerator<Uint8Array> {
  async function* compressed() {
    for (let part = await readPart(read); part; part = await readPart(read)) yield part;
  }
  try {
    // A failure of either stage ends the iteration, so the callback has nothing to add.
    yield* pipeline(compressed(), createGunzip({ chunkSize: 1 << 18 }), () => {});
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'Z_BUF_ERROR') throw cutOff('gzip');
    throw code?.startsWith('Z_') ? damaged('gzip', message) : error;
  }
}

export function cutOff(compression: string): UnreadableInput {
  return new UnreadableInput(`its ${compression} data is cut off; wait until it is written, or copy it again`, true);
}

export function damaged(compression: string, cause: string): UnreadableInput {
  return new UnreadableInput(`its ${compression} data is damaged (${cause}); copy it again from where it was made`);
}
