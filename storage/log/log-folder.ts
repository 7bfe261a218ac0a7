import { crc32 } from 'node:zlib';
import { DAY } from '../../values/time.ts';
import type { Store } from '../stores/store.ts';
import { decodeEnvelope, encodeEnvelope } from './envelope.ts';

/** Applies a log's entries, and converts its state to and from JSON. States are immutable, so each is a snapshot. */
export interface StateMachine<State, Change> {
  initial: State;
  apply(state: State, change: Change, at: number): State;
  save(state: State): unknown;
  restore(saved: unknown): State;
}

/**
 * Identifies a commit, so that a retry can tell whether an earlier try succeeded. A writer has one commit in flight at
 * a time.
 */
export interface CommitId {
  writer: string;
  sequence: number;
}

/** Checksums of the parts of the state that a change relies on. A repair checks them before it replays the change. */
export type Preconditions = Partial<Record<string, number>>;

interface LogEntry<Change> extends CommitId {
  at: number;
  /** The checksum of the entry before it. Format 1 has none. */
  parent?: number;
  basis?: Preconditions;
  change: Change;
}

export interface StoredLogEntry<Change> extends LogEntry<Change> {
  version: number;
  bytes: Uint8Array;
}

/** Each recent writer's last commit, oldest first. */
type Receipts = Record<string, { sequence: number; at: number }>;

/** A log as of one version. A checkpoint is a head that was written to the store. */
export interface LogHead<State> {
  version: number;
  /** The checksum of the entry at `version`, unless the log was begun from a checkpoint that lacks it. */
  lastEntry?: number;
  receipts: Receipts;
  state: State;
}

const RECEIPT_LIFETIME = DAY;
/** So many receipts are kept at any age, so that neither a long pause nor a wrong clock makes a commit apply twice. */
const MIN_RECEIPTS = 256;

/** The files of one log: entries, checkpoints, and boundaries, which mark up to where entries may have been deleted. */
export class LogFolder<State, Change> {
  readonly entries: LogFiles<LogEntry<Change>>;
  readonly checkpoints: LogFiles<LogHead<unknown>>;
  readonly boundaries: LogFiles<object>;
  readonly start: LogHead<State>;
  readonly #stateMachine: StateMachine<State, Change>;

  constructor(store: Store, folder: string, stateMachine: StateMachine<State, Change>) {
    this.entries = new LogFiles(store, `${folder}/log`);
    this.checkpoints = new LogFiles(store, `${folder}/checkpoints`);
    this.boundaries = new LogFiles(store, `${folder}/boundary`);
    this.start = { version: 0, receipts: {}, state: stateMachine.initial };
    this.#stateMachine = stateMachine;
  }

  async readEntry(version: number): Promise<StoredLogEntry<Change> | null> {
    const bytes = await this.entries.readBytes(version);
    return bytes && { ...decodeEnvelope<LogEntry<Change>>(bytes, this.entries.locate(version)), version, bytes };
  }

  async readCheckpoint(version: number): Promise<LogHead<State> | null> {
    const saved = await this.checkpoints.read(version);
    if (!saved) return null;
    const { lastEntry, receipts, state } = saved;
    return { version, lastEntry, receipts, state: this.#stateMachine.restore(state) };
  }

  async writeCheckpoint(head: LogHead<State>): Promise<void> {
    await this.checkpoints.create(head.version, { ...head, state: this.#stateMachine.save(head.state) });
  }

  /** Makes a checkpoint of `head` the whole log. */
  async truncateTo(head: LogHead<State>): Promise<void> {
    await this.writeCheckpoint(head);
    await this.boundaries.create(head.version, {});
    await this.entries.deleteBelow(head.version + 1);
    await this.checkpoints.deleteBelow(head.version);
    await this.boundaries.deleteBelow(head.version);
  }

  advance({ receipts, state }: LogHead<State>, entry: StoredLogEntry<Change>): LogHead<State> {
    return {
      version: entry.version,
      lastEntry: checksumOf(entry.bytes),
      receipts: withReceipt(receipts, entry),
      state: this.#stateMachine.apply(state, entry.change, entry.at),
    };
  }
}

export function checksumOf(entry: Uint8Array): number {
  return crc32(entry);
}

/** False if the entry was written on top of some other entry than the last one of `head`. */
export function follows({ parent }: LogEntry<unknown>, { lastEntry }: Pick<LogHead<unknown>, 'lastEntry'>): boolean {
  return parent === undefined || lastEntry === undefined || parent === lastEntry;
}

function withReceipt(receipts: Receipts, { writer, sequence, at }: LogEntry<unknown>): Receipts {
  const others = Object.entries(receipts).filter(([other]) => other !== writer);
  const kept = others.filter(
    ([, receipt], index) => others.length - index < MIN_RECEIPTS || at - receipt.at < RECEIPT_LIFETIME,
  );
  return Object.fromEntries([...kept, [writer, { sequence, at }]]);
}

const FILE_NAME = /^\d{16}\.json$/;

/** A folder of numbered, checksummed files: a log's entries, its checkpoints or its boundaries. */
export class LogFiles<Contents extends object> {
  readonly #store: Store;
  readonly #folder: string;

  constructor(store: Store, folder: string) {
    this.#store = store;
    this.#folder = folder;
  }

  async read(version: number): Promise<Contents | null> {
    const bytes = await this.readBytes(version);
    return bytes && decodeEnvelope<Contents>(bytes, this.locate(version));
  }

  create(version: number, contents: Contents): Promise<boolean> {
    return this.createBytes(version, encodeEnvelope(contents));
  }

  readBytes(version: number): Promise<Uint8Array | null> {
    return this.#store.get(this.keyOf(version));
  }

  createBytes(version: number, envelope: Uint8Array): Promise<boolean> {
    return this.#store.create(this.keyOf(version), envelope);
  }

  async flush(): Promise<void> {
    await this.#store.flush?.(this.#folder);
  }

  /** The stored versions, ascending. With `after`, only the later ones, which is less work for S3. */
  async versions(after?: number): Promise<number[]> {
    const start = after === undefined ? '' : nameOf(after);
    const names = await this.#store.list(this.#folder, start || undefined);
    return names.filter((name) => name > start && FILE_NAME.test(name)).map((name) => Number.parseInt(name, 10));
  }

  /** The highest stored version, or zero if there is none. */
  async latest(after?: number): Promise<number> {
    return (await this.versions(after)).at(-1) ?? 0;
  }

  async deleteBelow(version: number): Promise<void> {
    const old = (await this.versions()).filter((each) => each < version);
    await Promise.all(old.map((each) => this.#store.delete(this.keyOf(each))));
  }

  locate(version: number): string {
    return this.#store.locate(this.keyOf(version));
  }

  keyOf(version: number): string {
    return `${this.#folder}/${nameOf(version)}`;
  }
}

function nameOf(version: number): string {
  return `${String(version).padStart(16, '0')}.json`;
}
