import { isError } from '../../values/errors.ts';
import type { Store } from '../stores/store.ts';
import { decodeEnvelope } from './envelope.ts';
import {
  checksumOf,
  follows,
  type LogFiles,
  LogFolder,
  type LogHead,
  type StateMachine,
  type StoredLogEntry,
} from './log-folder.ts';

/** Trying each bit of a larger file would take minutes. Entries are a few kilobytes. */
const MAX_BIT_REPAIR_BYTES = 32_768;

/** A log that cannot be read to its end. */
export interface BrokenLog<State, Change> {
  /** The log up to its first lost entry. */
  head: LogHead<State>;
  /** The intact entries after `head`, in order. */
  later: StoredLogEntry<Change>[];
  /** The versions whose entries are gone, damaged, or replaced by others than those that later ones built on. */
  lost: number[];
}

/** Works out the state from which a broken log continues. */
type RecoverState<State, Change> = (broken: BrokenLog<State, Change>) => Promise<{ state: State; remarks: string[] }>;

/** Copies a file to where Weir never looks or deletes. */
export async function quarantine(store: Store, key: string): Promise<void> {
  const bytes = await store.get(key);
  if (bytes) await store.create(`damaged/${key.replaceAll('/', '-')}`, bytes);
}

/**
 * Makes a damaged log readable again, and returns what it did. A single flipped bit is corrected, and a file that an
 * intact checkpoint covers is not needed. Any other loss is closed by writing one new checkpoint, so a repair that is
 * interrupted can be run again. No other process may have the log open.
 */
export async function salvageLog<State, Change>(
  store: Store,
  folder: string,
  stateMachine: StateMachine<State, Change>,
  recover: RecoverState<State, Change>,
): Promise<string[]> {
  const log = new LogFolder(store, folder, stateMachine);
  const { entries, checkpoints, boundaries } = log;
  const remarks: string[] = [];
  const intactVersions = async (files: LogFiles<object>) => {
    const intact: number[] = [];
    for (const version of await files.versions()) {
      const outcome = await repairBitFlip(store, files.keyOf(version));
      if (outcome === 'repaired') remarks.push(`${files.locate(version)} had one bit flipped, and is whole again`);
      if (outcome !== 'damaged') intact.push(version);
    }
    return intact;
  };
  const discard = async (files: LogFiles<object>, keep: (version: number) => boolean) => {
    for (const version of (await files.versions()).filter((each) => !keep(each))) {
      await quarantine(store, files.keyOf(version));
      await store.delete(files.keyOf(version));
      remarks.push(`${files.locate(version)} was set aside`);
    }
  };

  const intactCheckpoints = await intactVersions(checkpoints);
  const intactEntries = new Set(await intactVersions(entries));
  const [base, boundary, newest] = [intactCheckpoints.at(-1) ?? 0, await boundaries.latest(), await entries.latest()];
  if (base < boundary)
    throw new Error(`no checkpoint in ${store.locate(folder)} is whole; restore the store from a backup`);
  await discard(checkpoints, (version) => intactCheckpoints.includes(version));

  const broken = await readPastGaps(log, base, newest, intactEntries);
  if (broken.lost.length > 0) {
    const recovered = await recover(broken);
    for (const version of await entries.versions(broken.head.version)) await quarantine(store, entries.keyOf(version));
    await log.truncateTo({ version: newest, receipts: broken.head.receipts, state: recovered.state });
    return [...remarks, ...recovered.remarks];
  }
  const intactBehind = [...intactEntries].filter((version) => version > boundary && version <= base).length;
  if (intactBehind < base - boundary) await boundaries.create(base, {});
  await discard(entries, (version) => intactEntries.has(version));
  return remarks;
}

async function readPastGaps<State, Change>(
  log: LogFolder<State, Change>,
  base: number,
  newest: number,
  intact: ReadonlySet<number>,
): Promise<BrokenLog<State, Change>> {
  const broken: BrokenLog<State, Change> = { head: (await log.readCheckpoint(base)) ?? log.start, later: [], lost: [] };
  let { lastEntry } = broken.head;
  for (let version = base + 1; version <= newest; version++) {
    const entry = intact.has(version) ? await log.readEntry(version) : null;
    if (!entry) broken.lost.push(version);
    else {
      if (!follows(entry, { lastEntry })) broken.lost.push(version - 1);
      if (broken.lost.length > 0) broken.later.push(entry);
      else broken.head = log.advance(broken.head, entry);
    }
    lastEntry = entry ? checksumOf(entry.bytes) : undefined;
  }
  return broken;
}

async function repairBitFlip(store: Store, key: string): Promise<'intact' | 'repaired' | 'damaged'> {
  const bytes = await store.get(key);
  if (!bytes || isIntact(bytes, store.locate(key))) return 'intact';
  for (let bit = 0; bytes.length <= MAX_BIT_REPAIR_BYTES && bit < 8 * bytes.length; bit++) {
    bytes[bit >> 3] ^= 1 << (bit & 7);
    if (isIntact(bytes, key)) {
      await quarantine(store, key);
      await store.delete(key);
      await store.create(key, bytes);
      return 'repaired';
    }
    bytes[bit >> 3] ^= 1 << (bit & 7);
  }
  return 'damaged';
}

function isIntact(bytes: Uint8Array, path: string): boolean {
  try {
    decodeEnvelope(bytes, path);
    return true;
  } catch (error) {
    if (isError(error, 'damaged-file')) return false;
    throw error;
  }
}
