import { Rejection } from '../../pipeline/index.ts';
import { filterSource, type RecordVersion } from '../../storage/records/index.ts';
import { holdsObjects, type Mapping } from '../../storage/schema/index.ts';
import { WeirError } from '../../values/errors.ts';
import { isJsonObject, type Json, type JsonObject } from '../../values/json.ts';
import { fitsLong, narrowInteger } from '../../values/long.ts';
import type { StoredRecord } from '../read/find-records.ts';
import type { DecodeResult, DocumentDecoder, DocumentInput } from './document-decoder.ts';
import {
  type Operation,
  PRIMARY_TERM,
  type UpdateOperation,
  type WriteFailure,
  type WriteResult,
  writeFailure,
} from './operation.ts';
import type { DatesByPath } from './rewrite.ts';
import { applyUpdate } from './update.ts';

const ILLEGAL = 'illegal_argument_exception';
const PARSING = 'document_parsing_exception';
const MAX_PREVIEW_LENGTH = 200;

/** An id's current version. A recently deleted record still has its version, but no sequence number. */
interface CurrentVersion {
  version: RecordVersion;
  seqNo: number | null;
}

/** The state of an id after the operations applied so far. */
interface IdState extends CurrentVersion {
  routing: string | null;
  /** Returns the stored form of the record. Null if it is deleted, or if no update names it. */
  contents: (() => StoredContents) | null;
}

interface StoredContents {
  source: JsonObject;
  time: number;
  dates?: DatesByPath;
}

/** A write that succeeded, and waits to be committed. */
export interface AppliedWrite extends IdState {
  id: string;
  /** The row in the decoder's table; null for a deletion. */
  row: number | null;
}

interface InitialState {
  dataset: string;
  now: number;
  nextSeqNo: number;
  /** The versions of recently deleted ids. */
  tombstones: Map<string, RecordVersion>;
  stored: StoredRecord[];
  /** The ids that an update names. Only their sources are needed again. */
  updated: ReadonlySet<string>;
}

/** A bidirectional flow stores its reverse direction as a separate record, under this id. */
export const reverseId = (id: string) => `${id}:reverse`;

/** Applies operations in memory and in order, so that each sees the effect of those before it. */
export class PendingWrites {
  readonly #initial: InitialState;
  readonly #decoder: DocumentDecoder;
  readonly #states = new Map<string, IdState>();
  readonly #applied: AppliedWrite[] = [];
  #mayHaveSuperseded = false;

  constructor(initial: InitialState, decoder: DocumentDecoder) {
    this.#initial = initial;
    this.#decoder = decoder;
    for (const [id, version] of initial.tombstones) {
      this.#states.set(id, { version, seqNo: null, routing: null, contents: null });
    }
    for (const { id, version, seqNo, routing, source, time, dates } of initial.stored) {
      this.#states.set(id, { version, seqNo, routing, contents: source && (() => ({ source, time, dates })) });
    }
  }

  /** How many sequence numbers have been used up. */
  get count(): number {
    return this.#applied.length;
  }

  /** The last write of each id, in the order of their sequence numbers. */
  lastWrites(): AppliedWrite[] {
    if (!this.#mayHaveSuperseded) return this.#applied;
    return this.#applied.filter((write) => this.#states.get(write.id) === write);
  }

  /** The stored records that have been replaced or deleted. */
  displaced(): StoredRecord[] {
    return this.#initial.stored.filter((record) => 'row' in (this.#states.get(record.id) as IdState));
  }

  apply(id: string, operation: Operation, decoded: DecodeResult): WriteResult {
    if (operation.action === 'update') return this.#update(operation);
    if (operation.action === 'delete' || !this.#initial.updated.has(id))
      return this.#write(id, operation, decoded, null);
    const { source, time = this.#initial.now } = operation;
    return this.#write(id, operation, decoded, { source, time, hasId: true });
  }

  #write(id: string, operation: Operation, decoded: DecodeResult, given: DocumentInput | null): WriteResult {
    if (decoded instanceof Rejection) return sourceFailure(id, decoded, this.#decoder.mapping);
    const current = this.#states.get(id);
    const version = nextVersion(id, operation, current);
    if (typeof version === 'object') return version;
    const seqNo = this.#initial.nextSeqNo + this.#applied.length;
    const routing = operation.routing ?? null;
    // A later update must find it masked, scaled and with its derived fields, just as it would after a commit.
    const contents = given && (() => this.#decoder.asStored(given));
    const write: AppliedWrite = { id, version, seqNo: decoded && seqNo, routing, contents, row: decoded?.row ?? null };
    this.#mayHaveSuperseded ||= current !== undefined;
    this.#states.set(id, write);
    this.#applied.push(write);
    if (decoded?.reverse !== undefined) this.#writeReverse(reverseId(id), decoded.reverse, routing);
    const existed = current !== undefined && current.seqNo !== null;
    if (decoded) return { id, result: existed ? 'updated' : 'created', version, seqNo };
    return { id, result: existed ? 'deleted' : 'not_found', version, seqNo };
  }

  /** The reverse record follows its flow, and is deleted if a flow without a reverse direction replaces that. */
  #writeReverse(id: string, row: number | null, routing: string | null): void {
    const current = this.#states.get(id);
    if (row === null && (current?.seqNo ?? null) === null) return;
    const seqNo = row === null ? null : this.#initial.nextSeqNo + this.#applied.length;
    const write: AppliedWrite = { id, version: Number(current?.version ?? 0) + 1, seqNo, routing, contents: null, row };
    this.#mayHaveSuperseded ||= current !== undefined;
    this.#states.set(id, write);
    this.#applied.push(write);
  }

  #update(update: Operation & UpdateOperation): WriteResult {
    const { id } = update;
    const { dataset, now } = this.#initial;
    const state = this.#states.get(id);
    const current = state?.contents ? { ...state, ...state.contents() } : null;
    if (!current && !update.upsert) return writeFailure(id, 'document_missing_exception', `[${id}]: document missing`);
    const { shownSource } = this.#decoder.mapping;
    if (current && !shownSource) {
      return writeFailure(id, 'document_source_missing_exception', `[${id}]: document source missing`);
    }
    const version = nextVersion(id, update, state);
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
      const { source, edit } = current ? this.#decoder.describeEdit(current.source, outcome) : { source: outcome };
      // A record without a time of its own keeps the one that it was given when it arrived.
      const given = { source, hasId: true, time: current?.time ?? now, rewrite: edit, dates: current?.dates };
      const result = this.#write(id, { ...update, routing }, this.#decoder.decode(given), given);
      return withSource(result, () => this.#decoder.asStored(given).source);
    } catch (error) {
      if (!(error instanceof WeirError)) throw error;
      return scriptFailure(id, error);
    }
  }
}

/** The version that a write gives its record, or the version conflict that refuses it. */
function nextVersion(
  id: string,
  { action, expect }: Operation,
  current: CurrentVersion | undefined,
): RecordVersion | WriteFailure {
  const conflict = (problem: string) =>
    writeFailure(id, 'version_conflict_engine_exception', `[${id}]: version conflict, ${problem}`);
  const seqNo = current?.seqNo ?? null;
  if (action === 'create' && seqNo !== null)
    return conflict(`document already exists (current version [${current?.version}])`);
  if (expect && 'version' in expect && expect.type === 'internal') {
    if (seqNo === null) return conflict(`document does not exist (expected version [${expect.version}])`);
    if (expect.version !== current?.version) {
      return conflict(`current version [${current?.version}] is different than the one provided [${expect.version}]`);
    }
  } else if (expect && 'version' in expect) {
    const orEqual = expect.type === 'external' ? ' or equal to' : ' than';
    const isNewer =
      !current || (expect.type === 'external' ? expect.version > current.version : expect.version >= current.version);
    return isNewer
      ? expect.version
      : conflict(`current version [${current.version}] is higher${orEqual} the one provided [${expect.version}]`);
  }
  if (expect && 'seqNo' in expect && (expect.seqNo !== seqNo || expect.primaryTerm !== PRIMARY_TERM)) {
    const found =
      seqNo === null
        ? 'but no document was found'
        : `current document has seqNo [${seqNo}] and primary term [${PRIMARY_TERM}]`;
    return conflict(`required seqNo [${expect.seqNo}], primary term [${expect.primaryTerm}]. ${found}`);
  }
  if (!current) return 1;
  const next = narrowInteger(BigInt(current.version) + 1n);
  return fitsLong(next) ? next : conflict(`current version [${current.version}] is the highest there is`);
}

/** Elasticsearch reports a failing script as the cause of an illegal argument. */
function scriptFailure(id: string, error: WeirError): WriteFailure {
  if (error.type !== 'script_exception') return writeFailure(id, error.type, error.message);
  const reason = `failed to execute script: ${error.message}`;
  return { id, error: { type: ILLEGAL, reason, cause: error.toJson() } };
}

/** Words a mapping error as Elasticsearch does, because users' alerts and log searches match on that text. */
function sourceFailure(id: string, { reason, detail, culprit }: Rejection, mapping: Mapping): WriteFailure {
  if (culprit && reason === 'unmapped-field') {
    const parts = culprit.path.split('.');
    const place = `[${parts.pop()}] within [${parts.join('.') || '_doc'}]`;
    const problem = `mapping set to strict, dynamic introduction of ${place} is not allowed`;
    return writeFailure(id, 'strict_dynamic_mapping_exception', problem);
  }
  const property = culprit && mapping.properties.get(culprit.path);
  if (!property)
    return writeFailure(id, reason === 'too-many-fields' ? ILLEGAL : PARSING, `failed to parse: ${detail}`);
  const { path, value } = culprit;
  const problem = holdsObjects(property)
    ? `object mapping for [${path}] tried to parse field [${path.split('.').pop()}] as object, but found a concrete value`
    : `failed to parse field [${path}] of type [${property.type}] in document with id '${id}'. ` +
      `Preview of field's value: '${javaString(value).slice(0, MAX_PREVIEW_LENGTH)}'`;
  return { id, error: { type: PARSING, reason: problem, cause: { type: ILLEGAL, reason: detail } } };
}

/** Prints a value as Java's `toString` would. */
function javaString(value: Json): string {
  if (Array.isArray(value)) return `[${value.map(javaString).join(', ')}]`;
  if (!isJsonObject(value)) return String(value);
  const members = Object.entries(value).map(([key, member]) => `${key}=${javaString(member)}`);
  return `{${members.join(', ')}}`;
}
