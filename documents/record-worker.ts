import type { JobWorker } from '../rollups/worker.ts';
import type { Revision } from './commit/commit-revision.ts';
import type { FindRequest, IdProbeRequest, StoredRecord } from './read/find-records.ts';
import type { ReplaceRequest } from './write/replace-records.ts';
import type { WriteRequest, WriteResponse } from './write/write-records.ts';

/** The processor's share of reading and changing records by id. It runs on a worker thread that caches columns. */
export interface RecordWorker {
  findRecords(task: FindRequest): Promise<StoredRecord[]>;
  mayHoldAny(task: IdProbeRequest): Promise<boolean>;
  writeRecords(task: WriteRequest): Promise<WriteResponse>;
  replaceRecords(task: ReplaceRequest): Promise<Revision>;
}

export interface RecordContext {
  worker: RecordWorker & JobWorker;
  now(): number;
}
