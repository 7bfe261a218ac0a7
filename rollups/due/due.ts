import { type DatasetState, deletableFiles } from '../../storage/datasets/state.ts';
import { HOUR, MINUTE } from '../../values/time.ts';
import type { Job, Occasion } from '../job.ts';
import { dueCompactions } from './compaction.ts';
import { dueExpiries, type Expiry, takesWholeFile } from './expiry.ts';
import { dueFolds } from './folding.ts';
import { dueRepairs } from './repairs.ts';

/** A query that loses a file starts again, so this only has to be longer than most queries. */
export const KEEP_RETIRED = MINUTE;
/** An upload is committed within seconds. One that is not, after an hour or two, is taken for abandoned. */
export const FENCE_EVERY = HOUR;

/** All work follows from the log and the clock. No two of the jobs share a segment, so they can run side by side. */
export function dueJobs(state: DatasetState, occasion: Occasion): Job[] {
  const { now } = occasion;
  const expiries = dueExpiries(state, now);
  const filesOf = (some: Expiry[]) => some.map(({ segment }) => segment.file);
  const dropped = filesOf(expiries.filter(takesWholeFile));
  const leaving = new Set(filesOf(expiries));
  const repairs = dueRepairs(state, occasion).filter(({ files }) => !files.some((file) => leaving.has(file)));
  const jobs: Job[] = [
    ...repairs,
    ...dueFolds(state, occasion),
    ...filesOf(expiries.filter((expiry) => !takesWholeFile(expiry) && !expiry.archives)).map(
      (file): Job => ({ kind: 'trim', files: [file] }),
    ),
    ...dueCompactions(state, occasion, new Set([...leaving, ...repairs.flatMap(({ files }) => files)])),
    // Last, so that an archive that is out of reach holds up nothing else.
    ...filesOf(expiries.filter(({ archives }) => archives)).map((file): Job => ({ kind: 'archive', files: [file] })),
  ];
  if (dropped.length > 0) jobs.unshift({ kind: 'drop', files: dropped });
  // Twice the time, so that one sweep takes many files.
  const stale =
    deletableFiles(state, now - 2 * KEEP_RETIRED, now).length > 0 ||
    [...state.pins.values()].some(({ expiresAt }) => expiresAt <= now);
  if (stale || state.fence.movedAt <= now - FENCE_EVERY) jobs.push({ kind: 'sweep', files: [] });
  return jobs;
}
