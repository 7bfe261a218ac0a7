import { SAMPLING_RATE } from '../../pipeline/index.ts';
import { clip, overlaps, subtract, unite } from '../../query/index.ts';
import {
  type Dataset,
  type DatasetState,
  joinPeriods,
  type RatePeriod,
  segmentsOf,
} from '../../storage/datasets/index.ts';
import { MAX_TIME, type Span } from '../../values/time.ts';
import type { TaskWorker } from './context.ts';

/** Each round surveys the segments that appeared during the one before. If they never stop, the warnings stay. */
const MAX_ROUNDS = 5;

/** After reprocessing, finds the unscaled periods anew, so that the warning ends for the records that it has scaled. */
export async function resurveyRates(dataset: Dataset, worker: TaskWorker, beat: () => void): Promise<void> {
  const found = new Map<string, RatePeriod[]>();
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const state = await dataset.snapshot();
    for (const segment of segmentsIn(state, spansToSurvey(state))) {
      if (found.has(segment.file)) continue;
      // A segment that was merged away meanwhile is not asked for again. A damaged one keeps the warnings.
      const survey = await worker.surveySegment({ segment, input: state.policy.input }).catch(() => undefined);
      if (survey) found.set(segment.file, survey.periods.filter(isUnscaled));
      beat();
    }
    let isDone = false;
    await dataset.commit((latest) => {
      const spans = spansToSurvey(latest);
      const surveys = segmentsIn(latest, spans).map(({ file }) => found.get(file));
      isDone = !surveys.includes(undefined);
      if (!isDone || spans.length === 0) return null;
      const clear = spans.map((span) => ({ kind: 'unscaled' as const, ...span }));
      return { rates: { clear, periods: joinPeriods(surveys.flatMap((periods) => periods ?? [])) } };
    });
    if (isDone) return;
  }
}

/** The times of unscaled periods for which raw data has every record, each with its sampling rate. */
function spansToSurvey({ rates, policy, rawCompleteFrom, rawGaps = [] }: DatasetState): Span[] {
  if (policy.input.drop?.includes(SAMPLING_RATE.name)) return [];
  const periods = rates?.periods.filter(isUnscaled) ?? [];
  return subtract(clip(unite(periods), { start: rawCompleteFrom, end: MAX_TIME }), unite(rawGaps));
}

function isUnscaled({ kind }: RatePeriod): boolean {
  return kind === 'unscaled';
}

function segmentsIn(state: DatasetState, spans: Span[]) {
  return segmentsOf(state, 'raw').filter((segment) => spans.some((span) => overlaps(segment, span)));
}
