import { createHash } from 'node:crypto';
import type { Job } from '../job.ts';

export interface Assignment {
  dataset: string;
  job: Job;
}

/** Gets jobs done. It need not remember them: the scheduler offers what is still due again. */
export interface Runner {
  offer(assignments: Assignment[]): Promise<void>;
  /** Lets running jobs finish, and starts no more. */
  stop(): Promise<void>;
}

/** The same for the same work on the same files, whichever process finds it due. */
export function assignmentId({ dataset, job }: Assignment): string {
  return `${job.kind}-${createHash('sha256')
    .update(JSON.stringify([dataset, job.files.toSorted()]))
    .digest('hex')
    .slice(0, 24)}`;
}
