import { LineBytes } from '../../../pipeline/decode/raw-document.ts';
import type { TaskDocument } from './slice-reader.ts';

/** Drafts on their way from a worker thread: a list for each property, since objects are slow to copy. */
export interface PackedDocuments {
  /** Which index they are from, and how many in a row. */
  indices: [name: string, count: number][];
  ids: string[];
  routings: TaskDocument['routing'][];
  versions: TaskDocument['version'][];
  seqNos: number[];
  times: number[];
  /** Their sources, if they have any, back to back. */
  lines: Uint8Array;
  ends: number[];
}

export function unpackDocuments({
  indices,
  ids,
  routings,
  versions,
  seqNos,
  times,
  lines,
  ends,
}: PackedDocuments): TaskDocument[] {
  const bytes = Buffer.from(lines.buffer, lines.byteOffset, lines.length);
  const drafts: TaskDocument[] = [];
  for (const [index, count] of indices) {
    for (let at = drafts.length, end = at + count; at < end; at++) {
      const source = bytes.length === 0 ? null : new LineBytes(bytes, at === 0 ? 0 : ends[at - 1], ends[at]);
      const [id, routing, version] = [ids[at], routings[at], versions[at]];
      drafts.push({ index, id, routing, version, seqNo: seqNos[at], time: times[at], source });
    }
  }
  return drafts;
}

/** A `Line` cannot cross threads. */
export function withText(drafts: TaskDocument[]): TaskDocument[] {
  return drafts.map((draft) => ({ ...draft, source: draft.source?.toString() ?? null }));
}
