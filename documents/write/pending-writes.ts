import { Rejection } from '../../pipeline/formats/format.ts';
import type { RecordVersion } from '../../storage/records/record.ts';
import { filterSource } from '../../storage/records/source-filter.ts';
import { WeirError } from '../../values/errors.ts';
import type { JsonObject } from '../../values/json.ts';
import type { StoredRecord } from '../read/find-records.ts';
import { scriptFailure, sourceFailure } from './failures.ts';
import { type Operation, type UpdateOperation, type WriteResult, writeFailure } from './operation.ts';
import type { Dates } from './rewrite.ts';
import type { GivenSource, Read, SourceReader } from './source-reader.ts';
import { applyUpdate } from './update.ts';
import { type CurrentVersion, nextVersion } from './versioning.ts';

/** An id as the operations so far have left it. */
interface IdState extends CurrentVersion {
  routing: string | null;
  /** The record as it is stored. Null for one that is deleted, or that no update names. */
  contents: (() => StoredContents) | null;
}

interface StoredContents {
  source: JsonObject;
  time: number;
  dates?: Dates;
}

/** A write that succeeded. */
export interface AppliedWrite extends IdState {
  id: string;
  /** In the source reader's table; null for a deletion. */
  row: number | null;
}

export interface InitialState {
  dataset: string;
  now: number;
  nextSeqNo: number;
  /** The versions of ids that were deleted lately. */
  tombstones: Map<string, RecordVersion>;
  stored: StoredRecord[];
  /** The ids that an update names. No other source is looked at again. */
  updated: ReadonlySet<string>;
}

/** The way back of a flow that counts both directions is a record of its own, under this id. */
export const reverseId = (id: string) => `${id}:reverse`;

/** Applies operations in order, each seeing those before it. */
export class PendingWrites {
  readonly #opening: InitialState;
  readonly #sources: SourceReader;
  readonly #slots = new Map<string, IdState>();
  readonly #entries: AppliedWrite[] = [];
  #rewrote = false;

  constructor(opening: InitialState, sources: SourceReader) {
    this.#opening = opening;
    this.#sources = sources;
    for (const [id, version] of opening.tombstones) {
      this.#slots.set(id, { version, seqNo: null, routing: null, contents: null });
    }
    for (const { id, version, seqNo, routing, source, time, dates } of opening.stored) {
      this.#slots.set(id, { version, seqNo, routing, contents: source && (() => ({ source, time, dates })) });
    }
  }

  /** How many sequence numbers have been used up. */
  get writes(): number {
    return this.#entries.length;
  }

  /** The last write of each id, in the order of their sequence numbers. */
  lastEntries(): AppliedWrite[] {
    if (!this.#rewrote) return this.#entries;
    return this.#entries.filter((entry) => this.#slots.get(entry.id) === entry);
  }

  /** The stored records that have been replaced or deleted. */
  displaced(): StoredRecord[] {
    return this.#opening.stored.filter((record) => 'row' in (this.#slots.get(record.id) as IdState));
  }

  apply(id: string, operation: Operation, read: Read): WriteResult {
    if (operation.action === 'update') return this.#update(operation);
    if (operation.action === 'delete' || !this.#opening.updated.has(id)) return this.#write(id, operation, read, null);
    const { source, time = this.#opening.now } = operation;
    return this.#write(id, operation, read, { source, time, hasId: true });
  }

  #write(id: string, operation: Operation, read: Read, given: GivenSource | null): WriteResult {
    if (read instanceof Rejection) return sourceFailure(id, read, this.#sources.mapping);
    const current = this.#slots.get(id);
    const version = nextVersion(id, operation, current);
    if (typeof version === 'object') return version;
    const seqNo = this.#opening.nextSeqNo + this.#entries.length;
    const routing = operation.routing ?? null;
    // A later update must find it masked, scaled and with its derived fields, just as it would after a commit.
    const contents = given && (() => this.#sources.asStored(given));
    const entry: AppliedWrite = { id, version, seqNo: read && seqNo, routing, contents, row: read?.row ?? null };
    this.#rewrote ||= current !== undefined;
    this.#slots.set(id, entry);
    this.#entries.push(entry);
    if (read?.reverse !== undefined) this.#writeReverse(reverseId(id), read.reverse, routing);
    const existed = current !== undefined && current.seqNo !== null;
    if (read) return { id, result: existed ? 'updated' : 'created', version, seqNo };
    return { id, result: existed ? 'deleted' : 'not_found', version, seqNo };
  }

  /** The way back follows the flow that it belongs to, and goes if that is replaced by a flow without one. */
  #writeReverse(id: string, row: number | null, routing: string | null): void {
    const current = this.#slots.get(id);
    if (row === null && (current?.seqNo ?? null) === null) return;
    const seqNo = row === null ? null : this.#opening.nextSeqNo + this.#entries.length;
    const entry: AppliedWrite = { id, version: Number(current?.version ?? 0) + 1, seqNo, routing, contents: null, row };
    this.#rewrote ||= current !== undefined;
    this.#slots.set(id, entry);
    this.#entries.push(entry);
  }

  #update(update: Operation & UpdateOperation): WriteResult {
    const { id } = update;
    const { dataset, now } = this.#opening;
    const slot = this.#slots.get(id);
    const current = slot?.contents ? { ...slot, ...slot.contents() } : null;
    if (!current && !update.upsert) return writeFailure(id, 'document_missing_exception', `[${id}]: document missing`);
    const { shownSource } = this.#sources.mapping;
    if (current && !shownSource) {
      return writeFailure(id, 'document_source_missing_exception', `[${id}]: document source missing`);
    }
    const version = nextVersion(id, update, slot);
    if (typeof version === 'object') return version;
    try {
      const outcome = applyUpdate(update, { dataset, now, current });
      const routing = update.routing ?? current?.routing ?? undefined;
      const withSource = (result: WriteResult, sourceOf: () => JsonObject | undefined) => {
        const source = update.returnSource && 'result' in result && sourceOf();
        return source && shownSource ? { ...result, source: filterSource(source, shownSource), routing } : result;
      };
      if (outcome === 'noop') {
        const noop = { id, result: 'noop', version: current?.version ?? -1, seqNo: current?.seqNo ?? -2 } as const;
        return withSource(noop, () => current?.source);
      }
      if (outcome === 'delete') return withSource(this.#write(id, update, null, null), () => current?.source);
      const { source, edit } = current ? this.#sources.describeEdit(current.source, outcome) : { source: outcome };
      // A record without a time of its own keeps the one that it was given when it arrived.
      const given = { source, hasId: true, time: current?.time ?? now, rewrite: edit, dates: current?.dates };
      const result = this.#write(id, { ...update, routing }, this.#sources.read(given), given);
      return withSource(result, () => this.#sources.asStored(given).source);
    } catch (error) {
      if (!(error instanceof WeirError)) throw error;
      return scriptFailure(id, error);
    }
  }
}
