import { randomBytes, randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { ceilTo, DAY } from '../../values/time.ts';
import type { CommitLog, LogContext } from '../log/commit-log.ts';
import { decodeEnvelope, encodeEnvelope } from '../log/envelope.ts';
import type { Store } from '../stores/store.ts';
import { DATASET_STATE_MACHINE, type DatasetChange } from './change.ts';
import type { DatasetState, ExpiryHold } from './state.ts';

const CACHED_SNAPSHOTS = 16;

interface PinOptions {
  /** A word in lower case, such as `scroll`. */
  purpose: string;
  atMost?: number;
  holdsExpiry?: boolean;
}

/**
 * Snapshots that outlive a request, for scrolls, tasks and backups. The log holds the pin, so that no process deletes
 * its files, and the store holds the state, so that any process can read it.
 */
export class Pins {
  readonly #folder: string;
  readonly #log: CommitLog<DatasetState, DatasetChange>;
  readonly #context: LogContext;
  readonly #snapshots = new LRUCache<string, DatasetState>({ max: CACHED_SNAPSHOTS });

  constructor(folder: string, log: CommitLog<DatasetState, DatasetChange>, context: LogContext) {
    this.#folder = folder;
    this.#log = log;
    this.#context = context;
  }

  /**
   * Pins the current state for `lifetime` milliseconds, and returns the pin's id, which starts with its purpose.
   * Undefined if `atMost` pins are held for that purpose already.
   */
  async create(lifetime: number, { purpose, atMost = Infinity, holdsExpiry }: PinOptions): Promise<string | undefined> {
    const id = `${purpose}-${randomBytes(12).toString('hex')}`;
    let pinned = DATASET_STATE_MACHINE.initial;
    const { pins } = await this.#log.commit((state, version) => {
      const now = this.#context.now();
      const held = [...state.pins].filter(([other, { expiresAt }]) => hasPurpose(purpose, other) && expiresAt > now);
      pinned = state;
      const pin = { version, expiresAt: now + lifetime, ...(holdsExpiry && { hold: expiryHoldOf(state, now) }) };
      return held.length < atMost ? { pin: [[id, pin]] } : null;
    });
    if (!pins.has(id)) return undefined;
    await this.#context.store.create(this.#key(id), encodeEnvelope({ state: DATASET_STATE_MACHINE.save(pinned) }));
    this.#snapshots.set(id, pinned);
    return id;
  }

  /** The pinned state, kept for at least `lifetime` from now. Undefined once the pin has expired or was released. */
  async open(id: string, lifetime = 0): Promise<DatasetState | undefined> {
    const now = this.#context.now();
    const { pins } = await this.#log.commit(({ pins }) => {
      const pin = pins.get(id);
      if (!pin || pin.expiresAt <= now || pin.expiresAt >= now + lifetime) return null;
      // The pin is extended by more than was asked, so that a reader that pages quickly does not commit for each page.
      return { pin: [[id, { ...pin, expiresAt: now + 1.5 * lifetime }]] };
    });
    if ((pins.get(id)?.expiresAt ?? now) <= now) return undefined;
    return this.#snapshots.get(id) ?? this.#load(id);
  }

  notes(id: string): PinNotes {
    return new PinNotes(this.#context.store, this.#folder, id);
  }

  /** False if there was no such pin. */
  async release(id: string): Promise<boolean> {
    return (await this.#unpin((candidate) => candidate === id)).released > 0;
  }

  /** Returns the number of pins released. */
  async releaseAll(purpose: string): Promise<number> {
    return (await this.#unpin((id) => hasPurpose(purpose, id))).released;
  }

  /** Returns the latest state, from which expired pins are gone, so that they cannot be renewed. */
  async releaseExpired(): Promise<DatasetState> {
    return (await this.#unpin((_id, expiresAt) => expiresAt <= this.#context.now())).state;
  }

  async #unpin(chosen: (id: string, expiresAt: number) => boolean) {
    let unpin: string[] = [];
    const state = await this.#log.commit(({ pins }) => {
      unpin = [...pins].flatMap(([id, { expiresAt }]) => (chosen(id, expiresAt) ? id : []));
      return unpin.length > 0 ? { unpin } : null;
    });
    for (const id of unpin) this.#snapshots.delete(id);
    if (unpin.length > 0) await this.#sweep();
    return { state, released: unpin.length };
  }

  /** Deletes the files of every pin that is gone, those that a crash left behind included. */
  async #sweep(): Promise<void> {
    const { store } = this.#context;
    // The files are listed first, because a pin is in the log before any of its files is in the store.
    const names = await store.list(this.#folder);
    const { pins } = await this.#log.read();
    for (const name of names) if (!pins.has(name.split('.')[0])) await store.delete(`${this.#folder}/${name}`);
  }

  async #load(id: string): Promise<DatasetState | undefined> {
    const { store } = this.#context;
    const bytes = await store.get(this.#key(id));
    if (!bytes) return undefined;
    const saved = decodeEnvelope<{ state: unknown }>(bytes, store.locate(this.#key(id)));
    const state = DATASET_STATE_MACHINE.restore(saved.state);
    this.#snapshots.set(id, state);
    return state;
  }

  #key(id: string): string {
    return `${this.#folder}/${id}.json`;
  }
}

function expiryHoldOf({ nextSeqNo, rawCompleteFrom }: DatasetState, now: number): ExpiryHold {
  return { since: now, nextSeqNo, before: ceilTo(Math.max(now + 1, rawCompleteFrom), DAY) };
}

function hasPurpose(purpose: string, id: string): boolean {
  return id.startsWith(`${purpose}-`);
}

/** Numbered notes that last as long as a pin. The processes that serve a scroll share its progress through them. */
export class PinNotes {
  readonly #store: Store;
  readonly #folder: string;
  readonly #pin: string;

  constructor(store: Store, folder: string, pin: string) {
    this.#store = store;
    this.#folder = folder;
    this.#pin = pin;
  }

  /** False if another reader has taken the number. */
  async add(number: number, text: string): Promise<boolean> {
    // Two readers of one page write the same text, so the id tells their notes apart.
    const note = encodeEnvelope({ text, id: randomUUID() });
    try {
      return await this.#store.create(this.#key(number), note);
    } catch (error) {
      // If the note is there despite the failure, the next request goes on after it, so this one must serve its page.
      const stored = await this.#store.get(this.#key(number)).catch(() => null);
      if (!stored) throw error;
      return Buffer.compare(stored, note) === 0;
    }
  }

  async read(number: number): Promise<string | undefined> {
    const bytes = await this.#store.get(this.#key(number));
    return bytes ? decodeEnvelope<{ text: string }>(bytes, this.#store.locate(this.#key(number))).text : undefined;
  }

  /** Finds the last consecutive note from `known` on by a galloping search, in two reads if that is `known` itself. */
  async last(known: number): Promise<{ number: number; text: string } | undefined> {
    let [number, text] = [known, await this.read(known)];
    for (let stride = 1; text !== undefined && stride >= 1; ) {
      const later = await this.read(number + stride);
      if (later === undefined) stride /= 2;
      else [number, text, stride] = [number + stride, later, 2 * stride];
    }
    return text === undefined ? undefined : { number, text };
  }

  #key(number: number): string {
    return `${this.#folder}/${this.#pin}.${number}.json`;
  }
}
