import {
  type Dataset,
  type DatasetChange,
  type DatasetState,
  haveSameSettings,
  type UploadedSegment,
  withSnapshots,
} from '../storage/datasets/index.ts';
import { isDeleted, type Segment, type SegmentDraft, withDeleted } from '../storage/segments/index.ts';
import type { JobWorker } from './worker.ts';

/** One kind of maintenance: when it is due, and what it does. */
export interface Job {
  due(state: DatasetState, schedule: Schedule): DueJob[];
  /** Resolves to true if it changed anything. Work that another process has done already changes nothing. */
  run(run: JobRun): Promise<boolean>;
}

/**
 * Work on one dataset that its log shows to be due. It is plain JSON, and may be run late, twice or never: it checks
 * the log again before it commits, and what is not done stays due.
 */
export interface DueJob {
  kind: 'drop' | 'repair' | 'fold' | 'trim' | 'truncate' | 'measure' | 'compact' | 'archive' | 'sweep';
  /** The segments that it reads or removes. */
  files: string[];
  /** The id of the rollup that a repair or a truncation is for. */
  rollup?: number;
}

export interface ScheduleTime {
  now: number;
  /** Work on data that arrived up to this time is done now, instead of waiting for more to make it worthwhile. */
  hurryUntil: number;
}

/** What every job is told when it is asked for its due work. */
export interface Schedule extends ScheduleTime {
  expiries: Expiry[];
  /** Segments that are expiring, or that a job earlier in the list will work on. */
  taken: ReadonlySet<string>;
}

/** A segment that is due to lose some or all of its rows. */
export interface Expiry {
  segment: Segment;
  /** Its rows from this time on stay. At or past its end, the whole file goes. */
  keepFrom: number;
  cause: 'age' | 'max_disk';
  /** True if the rows must be written to the archive first. */
  archives?: boolean;
}

export interface JobContext {
  worker: JobWorker;
  now(): number;
  /** Called with each notice for operators that a job has committed to the log. */
  notify(dataset: string, message: string): void;
}

export interface JobRun extends JobContext {
  dataset: Dataset;
  job: DueJob;
  /** True if the job may write into the reserve of a full disk. */
  freesSpace?: boolean;
}

/** What a job has worked out from its input segments. */
export interface SegmentRewrite {
  drafts: SegmentDraft[];
  /** The rest of the log entry, given the state that it is committed on. Null gives the rewrite up. */
  change(state: DatasetState): DatasetChange | null;
  /** True if the drafts hold the inputs' own rows, so that rows deleted meanwhile can be marked in them instead. */
  keepsRows?: boolean;
}

/** Works a rewrite out from the job's segments in one snapshot, and commits it unless they have changed since. */
export function rewriteSegments(
  run: JobRun,
  prepare: (state: DatasetState, inputs: Segment[]) => Promise<SegmentRewrite | null>,
): Promise<boolean> {
  const { dataset, job, now } = run;
  return withSnapshots([dataset], async ([before]) => {
    const inputs = job.files.flatMap((file) => before.segments.get(file) ?? []);
    const rewrite = inputs.length === job.files.length && (await prepare(before, inputs));
    if (!rewrite) return false;
    return commitJob(run, rewrite.drafts, (state, uploads) => {
      const deleted = haveSameSettings(before, state) ? deletedSince(inputs, state) : undefined;
      // A merge into one file takes new deletions along. Otherwise a steady stream of updates would starve it.
      const takesDeletions = rewrite.keepsRows && uploads.length === 1;
      if (!deleted || (deleted.length > 0 && !takesDeletions)) return null;
      const add = uploads.map((upload) => withDeleted(outputSegment(inputs, upload, now()), deleted, now()));
      const change = rewrite.change(state);
      return change && { ...change, add };
    });
  });
}

/** Publishes a job's change, and passes on the notices of the proposal that was committed. */
export async function commitJob(
  { dataset, notify, freesSpace }: JobRun,
  drafts: SegmentDraft[],
  propose: (state: DatasetState, uploads: UploadedSegment[]) => DatasetChange | null,
): Promise<boolean> {
  let notices: string[] = [];
  const proposeAndKeepNotices: typeof propose = (state, uploads) => {
    const change = propose(state, uploads);
    notices = change?.notices ?? [];
    return change;
  };
  const changed = await dataset.publish(drafts, proposeAndKeepNotices, { freesSpace });
  for (const notice of notices) notify(dataset.name, notice);
  return changed;
}

/** The rows of a job's inputs that were deleted while it ran. Undefined if an input has changed in any other way. */
function deletedSince(inputs: Segment[], { segments }: DatasetState): number[] | undefined {
  const latest = inputs.flatMap(({ file, foldedThrough, archiving }) => {
    const segment = segments.get(file);
    return segment && segment.foldedThrough === foldedThrough && !segment.archiving === !archiving ? segment : [];
  });
  if (latest.length < inputs.length) return undefined;
  return latest.flatMap(({ deleted }, index) =>
    [...(deleted?.seqNos ?? [])].filter((seqNo) => !isDeleted(inputs[index], seqNo)),
  );
}

/** An output arrived when the latest of its inputs did, and a raw one is folded as far as all of them were. */
function outputSegment(inputs: Segment[], upload: UploadedSegment, now: number): Segment {
  const arrivedAt = inputs.length === 0 ? now : Math.max(...inputs.map((input) => input.arrivedAt));
  if (upload.collection !== 'raw') return { ...upload, arrivedAt };
  return { ...upload, arrivedAt, foldedThrough: Math.min(...inputs.map((input) => input.foldedThrough ?? 0)) };
}
