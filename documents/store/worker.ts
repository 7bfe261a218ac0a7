import type { JobWorker } from '../../rollups/work/tasks.ts';
import type { ReplaceTask } from '../write/replace-task.ts';
import type { WriteTask, Written } from '../write/write-task.ts';
import type { FindTask, ProbeTask, StoredRecord } from './find-task.ts';
import type { Revision } from './revision.ts';

/** The processor's share of reading and changing records by id. It runs on a worker thread that caches columns. */
export interface RecordWorker {
  findRecords(task: FindTask): Promise<StoredRecord[]>;
  mayHoldAny(task: ProbeTask): Promise<boolean>;
  writeRecords(task: WriteTask): Promise<Written>;
  replaceRecords(task: ReplaceTask): Promise<Revision>;
}

export interface RecordContext {
  worker: RecordWorker & JobWorker;
  now(): number;
}
