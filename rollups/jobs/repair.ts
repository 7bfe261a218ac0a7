import { clip, subtract, unite, widen } from '../../query/tiers/spans.ts';
import type { DatasetChange } from '../../storage/datasets/change.ts';
import { type DatasetState, layoutOf, rollupById } from '../../storage/datasets/state.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { ceilTo, MAX_TIME } from '../../values/time.ts';
import { nextBuckets } from '../due/repairs.ts';
import { foldedRaw } from '../due/segment-lists.ts';
import { filesOf, type Job, type JobContext, type Outcome } from '../job.ts';

/** Rows that reach the rollup while this runs are added to its result like any others, so they do not disturb it. */
export async function repair(
  state: DatasetState,
  inputs: Segment[],
  { worker, now }: JobContext,
  job: Job,
): Promise<Outcome | null> {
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
