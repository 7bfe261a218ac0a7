import type { DatasetChange } from '../storage/datasets/change.ts';
import type { DatasetState } from '../storage/datasets/state.ts';
import type { Segment, SegmentDraft } from '../storage/segments/segment.ts';
import type { JobWorker } from './work/tasks.ts';

/**
 * Work on one dataset that its log shows to be due. It is plain JSON, and may be run late, twice or never: it checks
 * the log again before it commits, and what is not done stays due.
 */
export interface Job {
  kind: 'fold' | 'measure' | 'compact' | 'trim' | 'archive' | 'repair' | 'drop' | 'sweep';
  /** The segments that it reads or removes. */
  files: string[];
  /** The one to repair. */
  rollup?: number;
}

/** When a look at the log is taken, and how eager it is. */
export interface Occasion {
  now: number;
  /** Work on data that arrived up to this time is done now, instead of waiting for more to make it worthwhile. */
  hurryUntil: number;
}

export interface JobContext {
  worker: JobWorker;
  now(): number;
  /** Hears what a job has recorded in the log for operators. */
  notify(dataset: string, message: string): void;
}

/** What a job has worked out from its inputs, to be committed if they are still as they were. */
export interface Outcome {
  drafts: SegmentDraft[];
  /** Given the state that it is committed on. */
  change(state: DatasetState): DatasetChange;
}

export function filesOf(segments: readonly Segment[]): string[] {
  return segments.map(({ file }) => file);
}
