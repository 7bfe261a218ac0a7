import type { JobWorker } from '../rollups/index.ts';
import type { Revision } from './commit/revision.ts';
import type { FindRequest, IdProbeRequest, StoredRecord } from './read/find-records.ts';
import type { ReplaceRequest } from './write/replace-records.ts';
import type { WriteRequest, WriteResponse } from './write/write-records.ts';

/** The CPU-bound part of reading and writing by id. It runs on a worker thread that caches columns. */
export interface RecordWorker {
  findRecords(request: FindRequest): Promise<StoredRecord[]>;
  mayHoldAny(request: IdProbeRequest): Promise<boolean>;
  writeRecords(request: WriteRequest): Promise<WriteResponse>;
  replaceRecords(request: ReplaceRequest): Promise<Revision>;
}

export interface RecordContext {
  worker: RecordWorker & JobWorker;
  now(): number;
}
