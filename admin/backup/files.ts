import { crc32 } from 'node:zlib';
import type { Store } from '../../storage/stores/store.ts';
import type { BackedUpFile } from './generation.ts';

/** Enough to hide a remote store's latency. Each holds a whole file in memory. */
const FILES_AT_ONCE = 4;
/** What a store or a fresh file system makes for itself. */
const HOUSEKEEPING = ['staging', 'probes', 'lost+found'];

export function isIntact(content: Uint8Array | null, { bytes, checksum }: BackedUpFile): content is Uint8Array {
  return content?.length === bytes && crc32(content) === checksum;
}

/** Works on a few at a time. After a failure it starts no more, and throws once those under way have ended. */
export async function forEachFile<File>(files: readonly File[], work: (file: File) => Promise<unknown>): Promise<void> {
  const failures: unknown[] = [];
  let next = 0;
  const lane = async () => {
    while (next < files.length && failures.length === 0)
      await work(files[next++]).catch((error) => failures.push(error));
  };
  await Promise.all(Array.from({ length: FILES_AT_ONCE }, lane));
  if (failures.length > 0) throw failures[0];
}

/** The names at the top of a store that somebody has put there. */
export async function occupantsOf(store: Store): Promise<string[]> {
  if (!store.listTop) throw new Error(`bug: cannot tell whether ${store.locate('')} is empty`);
  return (await store.listTop()).filter((name) => !HOUSEKEEPING.includes(name));
}
