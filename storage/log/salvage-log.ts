import { isError } from '../../values/errors.ts';
import type { Store } from '../stores/store.ts';
import { decodeEnvelope } from './envelope.ts';
import type { LogFiles } from './log-folder.ts';
import { checksumOf, follows, LogFolder, type LogHead, type StateMachine, type StoredLogEntry } from './log-folder.ts';

/** Trying each bit of a larger file would take minutes. Entries are a few kilobytes. */
const MAX_MENDED_BYTES = 32_768;

/** A log that cannot be read to its end. */
export interface BrokenLog<State, Change> {
  /** As far as it can be read. */
  head: LogHead<State>;
  /** The whole entries after that, in order. */
  later: StoredLogEntry<Change>[];
  /** The versions whose entries are gone, damaged, or replaced by others than those that later ones built on. */
  lost: number[];
}

/** Works out the state with which a broken log goes on. */
type Bridge<State, Change> = (broken: BrokenLog<State, Change>) => Promise<{ state: State; remarks: string[] }>;

/** Copies a file to where Weir never looks or deletes. */
export async function quarantine(store: Store, key: string): Promise<void> {
  const bytes = await store.get(key);
  if (bytes) await store.create(`damaged/${key.replaceAll('/', '-')}`, bytes);
}

/**
 * Makes a damaged log readable again, and returns what it did. A single flipped bit is put right, and a file that a
 * whole checkpoint covers is not needed. Any other loss is bridged by one new checkpoint, so a repair that is
 * interrupted can be run again. No other process may have the log open.
 */
export async function salvageLog<State, Change>(
  store: Store,
  folder: string,
  machine: StateMachine<State, Change>,
  bridge: Bridge<State, Change>,
): Promise<string[]> {
  const log = new LogFolder(store, folder, machine);
  const { entries, checkpoints, boundaries } = log;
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
      await quarantine(store, files.keyOf(version));
      await store.delete(files.keyOf(version));
      remarks.push(`${files.locate(version)} was set aside`);
    }
  };

  const wholeCheckpoints = await wholeVersions(checkpoints);
  const wholeEntries = new Set(await wholeVersions(entries));
  const [base, boundary, newest] = [wholeCheckpoints.at(-1) ?? 0, await boundaries.latest(), await entries.latest()];
  if (base < boundary)
    throw new Error(`no checkpoint in ${store.locate(folder)} is whole; restore the store from a backup`);
  await discard(checkpoints, (version) => wholeCheckpoints.includes(version));

  const broken = await readPastGaps(log, base, newest, wholeEntries);
  if (broken.lost.length > 0) {
    const bridged = await bridge(broken);
    for (const version of await entries.versions(broken.head.version)) await quarantine(store, entries.keyOf(version));
    await log.truncateTo({ version: newest, receipts: broken.head.receipts, state: bridged.state });
    return [...remarks, ...bridged.remarks];
  }
  const wholeBehind = [...wholeEntries].filter((version) => version > boundary && version <= base).length;
  if (wholeBehind < base - boundary) await boundaries.create(base, {});
  await discard(entries, (version) => wholeEntries.has(version));
  return remarks;
}

async function readPastGaps<State, Change>(
  log: LogFolder<State, Change>,
  base: number,
  newest: number,
  whole: ReadonlySet<number>,
): Promise<BrokenLog<State, Change>> {
  const broken: BrokenLog<State, Change> = { head: (await log.readCheckpoint(base)) ?? log.start, later: [], lost: [] };
  let { lastEntry } = broken.head;
  for (let version = base + 1; version <= newest; version++) {
    const entry = whole.has(version) ? await log.readEntry(version) : null;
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

/** Such as `entries 4 to 6 and 9`, from ascending versions. */
export function describeEntries(versions: readonly number[]): string {
  const firsts = versions.filter((version) => !versions.includes(version - 1));
  const lasts = versions.filter((version) => !versions.includes(version + 1));
  const runs = firsts.map((first, index) => (first === lasts[index] ? `${first}` : `${first} to ${lasts[index]}`));
  return `${versions.length === 1 ? 'entry' : 'entries'} ${new Intl.ListFormat('en-GB').format(runs)}`;
}

async function mend(store: Store, key: string): Promise<'whole' | 'mended' | 'damaged'> {
  const bytes = await store.get(key);
  if (!bytes || isSealed(bytes, store.locate(key))) return 'whole';
  for (let bit = 0; bytes.length <= MAX_MENDED_BYTES && bit < 8 * bytes.length; bit++) {
    bytes[bit >> 3] ^= 1 << (bit & 7);
    if (isSealed(bytes, key)) {
      await quarantine(store, key);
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
    decodeEnvelope(bytes, path);
    return true;
  } catch (error) {
    if (isError(error, 'damaged-file')) return false;
    throw error;
  }
}
