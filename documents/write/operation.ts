import { MAX_ID_BYTES, type RawDocument } from '../../pipeline/index.ts';
import type { RecordVersion, VersionType } from '../../storage/records/index.ts';
import { type ErrorType, validationFailed } from '../../values/errors.ts';
import type { JsonObject } from '../../values/json.ts';
import type { Rewrite } from './rewrite.ts';

/** One write by id. */
export type Operation = (PutOperation | UpdateOperation | DeleteOperation) & {
  routing?: string;
  expect?: WriteCondition;
};

export interface PutOperation {
  action: 'index' | 'create';
  /** If null, the id is taken from the dataset's `id_field`, or else generated. */
  id: string | null;
  source: RawDocument;
  /** The record's time if the source has none; the time of the write by default. */
  time?: number;
  /** Set by a task for a source that it has read from a local dataset. `time` is then the stored record's. */
  rewrite?: Rewrite;
}

export interface UpdateOperation {
  action: 'update';
  id: string;
  doc?: JsonObject;
  script?: { source: string; params: JsonObject };
  /** What is stored if there is no such record. */
  upsert?: JsonObject;
  scriptedUpsert?: boolean;
  /** Whether an update that changes nothing is skipped. True by default. */
  detectNoop?: boolean;
  returnSource?: boolean;
}

interface DeleteOperation {
  action: 'delete';
  id: string;
}

export type WriteCondition = { seqNo: number; primaryTerm: number } | { version: RecordVersion; type: VersionType };

/** Weir has no primary shard that could fail over, so the term never changes. */
export const PRIMARY_TERM = 1;

export type WriteResult = WriteSuccess | WriteFailure;

export interface WriteSuccess {
  id: string;
  result: 'created' | 'updated' | 'deleted' | 'not_found' | 'noop';
  version: RecordVersion;
  seqNo: number;
  /** The new source, if an update asked for it. */
  source?: JsonObject;
  /** Set only together with `source`. */
  routing?: string;
}

export interface WriteFailure {
  id: string | null;
  error: { type: ErrorType; reason: string; cause?: JsonObject };
}

export function writeFailure(id: string | null, type: ErrorType, reason: string): WriteFailure {
  return { id, error: { type, reason } };
}

const LONE_SURROGATE = /\p{Surrogate}/u;

export function checkId(id: string): void {
  // No character takes more than three bytes for each of its code units.
  const bytes = 3 * id.length > MAX_ID_BYTES ? Buffer.byteLength(id) : 0;
  if (bytes > MAX_ID_BYTES) {
    throw validationFailed(`id [${id}] is too long, must be no longer than ${MAX_ID_BYTES} bytes but was: ${bytes}`);
  }
  if (LONE_SURROGATE.test(id)) throw validationFailed('an id must not hold half of a surrogate pair');
}
