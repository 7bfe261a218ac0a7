import type { LineBytes } from '../../../pipeline/decode/raw-document.ts';
import type { RecordVersion } from '../../../storage/records/record.ts';
import type { Json } from '../../../values/json.ts';
import type { Rewrite } from '../../write/rewrite.ts';
import type { SliceProgress } from '../progress.ts';

/** A record on its way from a source to being written. */
export interface TaskDocument {
  index: string;
  id: string | null;
  routing: string | null;
  version: RecordVersion | null;
  seqNo: number;
  /** A remote does not tell it. */
  time?: number;
  /** JSON. Null for a record that is to be deleted. */
  source: string | LineBytes | null;
  /** The local dataset from which it was read. */
  origin?: string;
  /** What scripts and pipelines have changed. Absent where the record is to be read as if it had just arrived. */
  rewrite?: Rewrite;
  /** Set once a script or a pipeline has sent it to another index. */
  redirected?: true;
}

export interface DocumentBatch {
  drafts: TaskDocument[];
  cursor: Json;
  /** How many records the slice has in all. */
  matched: number;
  /** Whether nothing was left to read. */
  exhausted: boolean;
  /** The place was lost, and these are the first records again. */
  startsOver?: boolean;
}

/** The records of one slice. The same progress and size always give the same batch, which lasts until the next. */
export interface SliceReader {
  read(from: SliceProgress, size: number): Promise<DocumentBatch>;
  close(): Promise<void>;
}
