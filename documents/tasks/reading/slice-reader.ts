import { LineBytes } from '../../../pipeline/index.ts';
import type { RecordVersion } from '../../../storage/records/index.ts';
import type { Json } from '../../../values/json.ts';
import type { Rewrite } from '../../write/rewrite.ts';
import type { SliceProgress } from '../progress.ts';

/** A record that a task has read and is about to write. */
export interface TaskDocument {
  index: string;
  id: string | null;
  routing: string | null;
  version: RecordVersion | null;
  seqNo: number;
  /** The record's time. A remote cluster does not report it. */
  time?: number;
  /** The source as JSON text. Null for a record that is to be deleted. */
  source: string | LineBytes | null;
  /** The local dataset from which it was read. */
  origin?: string;
  /** What scripts and pipelines have changed. If absent, the record is parsed as if it had just arrived. */
  rewrite?: Rewrite;
  /** Set once a script or a pipeline has sent it to another index. */
  redirected?: true;
}

export interface DocumentBatch {
  documents: TaskDocument[];
  cursor: Json;
  /** How many records the slice has in all. */
  matched: number;
  /** Whether nothing was left to read. */
  exhausted: boolean;
  /** True if the reader could not resume, and has started again from the first record. */
  restarted?: boolean;
}

/**
 * Reads the records of one slice. The same progress and size always give the same batch. A batch is valid only until
 * the next read, which reuses its buffer.
 */
export interface SliceReader {
  read(from: SliceProgress, size: number): Promise<DocumentBatch>;
  close(): Promise<void>;
}

/** Documents on their way from a worker thread: an array for each property, since objects are slow to copy. */
export interface PackedDocuments {
  /** The documents' indices, run-length encoded. */
  indices: [name: string, count: number][];
  ids: string[];
  routings: TaskDocument['routing'][];
  versions: TaskDocument['version'][];
  seqNos: number[];
  times: number[];
  /** The documents' sources back to back, or nothing if they have none. */
  lines: Uint8Array;
  ends: number[];
}

export function unpackDocuments(packed: PackedDocuments): TaskDocument[] {
  const { indices, ids, routings, versions, seqNos, times, lines, ends } = packed;
  const bytes = Buffer.from(lines.buffer, lines.byteOffset, lines.length);
  const documents: TaskDocument[] = [];
  for (const [index, count] of indices) {
    for (let at = documents.length, end = at + count; at < end; at++) {
      const source = bytes.length === 0 ? null : new LineBytes(bytes, at === 0 ? 0 : ends[at - 1], ends[at]);
      const [id, routing, version] = [ids[at], routings[at], versions[at]];
      documents.push({ index, id, routing, version, seqNo: seqNos[at], time: times[at], source });
    }
  }
  return documents;
}

/** Turns the sources into strings, since a slice of a buffer cannot be sent to another thread as it is. */
export function withText(documents: TaskDocument[]): TaskDocument[] {
  return documents.map((document) => ({ ...document, source: document.source?.toString() ?? null }));
}
