import { clip, rollUp, subtract, unite, widen, within } from '../../query/index.ts';
import {
  type DatasetChange,
  type DatasetState,
  layoutOf,
  type Rollup,
  rawColumnsOf,
  rollupById,
  segmentsOf,
} from '../../storage/datasets/index.ts';
import {
  draftSegments,
  MAX_JOB_BYTES,
  type Segment,
  type SegmentDraft,
  type SegmentReader,
  totalRows,
} from '../../storage/segments/index.ts';
import { ceilTo, floorTo, MAX_TIME, MINUTE, type Span } from '../../values/time.ts';
import { type DueJob, type Job, type JobRun, rewriteSegments, type ScheduleTime, type SegmentRewrite } from '../job.ts';
import { filesOf, foldedRaw, overlapping } from '../segment-lists.ts';
import { HAS_RECORDS, RunningTotal, rowsWhere } from '../tables.ts';
import type { RepairRequest } from '../worker.ts';

/** Removals come in runs, and each repair reads a bucket's raw data again. */
const REPAIR_AFTER = MINUTE;
/** This and `MAX_JOB_BYTES` bound a job's memory, as far as a single bucket allows. */
const MAX_ROWS = 2_000_000;

/** Rewrites the buckets of a rollup that have corrections, from raw data where that is still whole. */
export const repairJob: Job = {
  due: (state, schedule) =>
    dueRepairs(state, schedule).filter(({ files }) => !files.some((file) => schedule.taken.has(file))),

  run: (run) => rewriteSegments(run, (state, inputs) => prepareRepair(state, inputs, run)),
};

export function dueRepairs(state: DatasetState, { now, hurryUntil }: ScheduleTime): DueJob[] {
  return state.rollups
    .filter(({ corrected }) => corrected && corrected.since <= Math.max(hurryUntil, now - REPAIR_AFTER))
    .map((rollup) => ({
      kind: 'repair',
      rollup: rollup.id,
      files: filesOf(nextBuckets(state, rollup, rollup.corrected?.spans ?? []).segments),
    }));
}

/** The buckets of the first window that the spans reach into, and the segments that hold rows of them. */
export function nextBuckets(state: DatasetState, rollup: Rollup, buckets: Span[]) {
  const { window, resolution } = layoutOf(state, rollup.id);
  const start = buckets[0]?.start ?? 0;
  const upTo = (end: number) => {
    const spans = clip(buckets, { start, end });
    return { spans, segments: overlapping(segmentsOf(state, rollup.id), spans) };
  };
  const windowEnd = floorTo(start, window) + window;
  const { segments } = upTo(windowEnd);
  const bytes = segments.reduce((sum, { decodedBytes = 0 }) => sum + decodedBytes, 0);
  const share = Math.min(1, MAX_ROWS / totalRows(segments), MAX_JOB_BYTES / bytes);
  return upTo(ceilTo(start + share * (windowEnd - start), resolution));
}

/** Rows that reach the rollup while this runs are added to its result like any others, so they do not disturb it. */
async function prepareRepair(state: DatasetState, inputs: Segment[], run: JobRun): Promise<SegmentRewrite | null> {
  const { job, worker, now } = run;
  const rollup = state.rollups.find(({ id }) => id === job.rollup);
  if (!rollup?.corrected) return null;
  const { spans, segments } = nextBuckets(state, rollup, rollup.corrected.spans);
  if (segments.length !== inputs.length || !segments.every((segment) => inputs.includes(segment))) return null;

  const layout = layoutOf(state, rollup.id);
  const wholeFrom = ceilTo(Math.max(state.rawCompleteFrom, rollup.completeFrom), layout.resolution);
  // Without metrics there are no extremes, and adding up is enough unless rows are missing.
  const wanted = rollup.metrics.length > 0 || rollup.missing?.length ? spans : [];
  const rebuild = subtract(
    clip(wanted, { start: wholeFrom, end: MAX_TIME }),
    widen(state.rawGaps ?? [], layout.resolution),
  );
  const settle = subtract(spans, rebuild);
  const raw = foldedRaw(state, rollup, rebuild);
  const drafts = await worker.repair({ rollup, layout, segments, settle, rebuild, raw });

  const change = (latest: DatasetState): DatasetChange => {
    const { corrected, roughExtremes = [], missing = [], uncorrected = [], lost = [] } = rollupById(latest, rollup.id);
    const givenUp = missing.flatMap((span) => clip(settle, span));
    // Newer corrections may lie in the same buckets, which then wait for another repair.
    const undisturbed = corrected?.revision === rollup.corrected?.revision;
    const left = subtract(corrected?.spans ?? [], undisturbed ? spans : []);
    const amendment = {
      corrected:
        corrected && left.length > 0 ? { ...corrected, spans: left, ...(!undisturbed && { since: now() + 1 }) } : null,
      missing: subtract(missing, undisturbed ? spans : []),
      uncorrected: unite([...uncorrected, ...givenUp]),
      lost: unite([...lost, ...givenUp]),
      roughExtremes: unite([...roughExtremes, ...(rollup.metrics.length === 0 ? [] : settle)]),
    };
    return { retire: filesOf(segments), amend: [[rollup.id, amendment]] };
  };
  return { drafts, change };
}

/** On a worker: rewrites corrected buckets of a rollup so that nothing of the removed records is left in them. */
export async function repair(request: RepairRequest, reader: SegmentReader): Promise<SegmentDraft[]> {
  const { rollup, layout, settle, rebuild } = request;
  const drafts: SegmentDraft[] = [];
  const total = new RunningTotal(rollup);
  for (const segment of request.segments) {
    for await (const table of reader.readInParts(segment)) {
      drafts.push(...draftSegments(rowsWhere(table, { kind: 'not', filter: within([...settle, ...rebuild]) }), layout));
      total.add(rowsWhere(table, within(settle)));
    }
  }
  // Raw rows cancel nothing, so their sums may be written in several parts, which a later merge adds up.
  const flush = () => drafts.push(...draftSegments(rowsWhere(total.take(), HAS_RECORDS), layout));
  const names = new Set(rawColumnsOf(rollup));
  for (const segment of request.raw) {
    for await (const table of reader.readInParts(segment, { names })) {
      total.add(rollUp(rowsWhere(table, within(rebuild)), rollup));
      if (total.isFull) flush();
    }
  }
  flush();
  return drafts;
}
