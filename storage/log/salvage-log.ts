import { DamagedFile } from '../errors.ts';
import type { Store } from '../stores/store.ts';
import { unseal } from './envelope.ts';
import { LogFiles } from './log-files.ts';

/** Trying each bit of a larger file would take minutes. Entries are a few kilobytes. */
const MAX_MENDED_BYTES = 32_768;

export interface Salvaged {
  remarks: string[];
  /** If commits had to be given up, the version that the log is back at. */
  rolledBackTo?: number;
}

/** Copies a file to where Weir never looks or deletes. */
export async function setAside(store: Store, key: string): Promise<void> {
  const bytes = await store.get(key);
  if (bytes) await store.create(`damaged/${key.replaceAll('/', '-')}`, bytes);
}

/**
 * Makes a damaged log readable again. A single flipped bit is put right, and a file that a whole checkpoint covers is
 * not needed. Otherwise the log ends before the first entry that is gone, since the later ones build on it.
 * No other process may have the log open.
 */
export async function salvageLog(store: Store, folder: string): Promise<Salvaged> {
  const [entries, checkpoints, boundaries] = ['log', 'checkpoints', 'boundary'].map(
    (name) => new LogFiles(store, `${folder}/${name}`),
  );
  const remarks: string[] = [];
  const wholeVersions = async (files: LogFiles<object>) => {
    const whole: number[] = [];
    for (const version of await files.versions()) {
      const outcome = await mend(store, files.keyOf(version));
      if (outcome === 'mended') remarks.push(`${files.locate(version)} had one bit flipped, and is whole again`);
      if (outcome !== 'damaged') whole.push(version);
    }
    return whole;
  };
  const discard = async (files: LogFiles<object>, keep: (version: number) => boolean) => {
    for (const version of (await files.versions()).filter((each) => !keep(each))) {
      await setAside(store, files.keyOf(version));
      await store.delete(files.keyOf(version));
      remarks.push(`${files.locate(version)} was set aside`);
    }
  };

  const wholeCheckpoints = await wholeVersions(checkpoints);
  const wholeEntries = new Set(await wholeVersions(entries));
  const [base, boundary, newest] = [wholeCheckpoints.at(-1) ?? 0, await boundaries.latest(), await entries.latest()];
  if (base < boundary)
    throw new Error(`no checkpoint in ${store.locate(folder)} is whole; restore the store from a backup`);
  let end = base;
  while (wholeEntries.has(end + 1)) end++;
  const wholeBehind = [...wholeEntries].filter((version) => version > boundary && version <= base).length;
  if (wholeBehind < base - boundary) await boundaries.create(base, {});
  await discard(checkpoints, (version) => wholeCheckpoints.includes(version));
  await discard(entries, (version) => wholeEntries.has(version) && version <= end);
  return { remarks, ...(end < newest && { rolledBackTo: end }) };
}

async function mend(store: Store, key: string): Promise<'whole' | 'mended' | 'damaged'> {
  const bytes = await store.get(key);
  if (!bytes || isSealed(bytes, store.locate(key))) return 'whole';
  for (let bit = 0; bytes.length <= MAX_MENDED_BYTES && bit < 8 * bytes.length; bit++) {
    bytes[bit >> 3] ^= 1 << (bit & 7);
    if (isSealed(bytes, key)) {
      await setAside(store, key);
      await store.delete(key);
      await store.create(key, bytes);
      return 'mended';
    }
    bytes[bit >> 3] ^= 1 << (bit & 7);
  }
  return 'damaged';
}

function isSealed(bytes: Uint8Array, path: string): boolean {
  try {
    unseal(bytes, path);
    return true;
  } catch (error) {
    if (error instanceof DamagedFile) return false;
    throw error;
  }
}
