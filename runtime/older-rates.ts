// An earlier version kept no periods of long flows, bins and unscaled samples. They are found from what it has stored.
import type { TaskWorker } from '../documents/index.ts';
import { ALL_TIME, clip, overlaps } from '../query/index.ts';
import {
  type Dataset,
  type DatasetState,
  findBins,
  joinPeriods,
  joinSurveys,
  type RateChange,
  type RatePeriod,
  type RateSurvey,
  segmentsOf,
  sumTallies,
  unsurveyedPeriods,
  withRateChange,
} from '../storage/datasets/index.ts';
import { isError } from '../values/errors.ts';
import { HOUR, MIN_TIME, type Span } from '../values/time.ts';

/** A search waits for the survey, so a larger store is judged by a sample of this many segments. */
const MAX_SEGMENTS = 16;
/** The longest active timeout in common use, which is presumed where no flow is left to measure. */
const PRESUMED_FLOW = HOUR;

export class OlderRates {
  readonly #worker: TaskWorker;
  readonly #surveys = new WeakMap<Dataset, { key: string; change: Promise<RateChange> }>();

  constructor(worker: TaskWorker) {
    this.#worker = worker;
  }

  /** The state as it will be once the survey is recorded. It writes nothing, so it suits a reader of the store. */
  async complete(dataset: Dataset, state: DatasetState): Promise<DatasetState> {
    const change = await this.#changeFor(dataset, state);
    return change ? { ...state, rates: withRateChange(state.rates, change) } : state;
  }

  /** Commits the survey, so that it outlives the raw data. */
  async record(dataset: Dataset): Promise<void> {
    const rates = await this.#changeFor(dataset, await dataset.snapshot());
    if (!rates) return;
    try {
      await dataset.commit((state) => (unsurveyedPeriods(state).length > 0 ? { rates } : null));
    } catch (error) {
      // The caller may be about to free space.
      if (!isError(error, 'disk-full')) throw error;
    }
  }

  #changeFor(dataset: Dataset, state: DatasetState): Promise<RateChange> | undefined {
    const spans = unsurveyedPeriods(state);
    if (spans.length === 0) return undefined;
    const key = JSON.stringify(spans);
    let survey = this.#surveys.get(dataset);
    if (survey?.key !== key) {
      survey = { key, change: this.#survey(state, spans) };
      this.#surveys.set(dataset, survey);
    }
    return survey.change;
  }

  async #survey(state: DatasetState, spans: Span[]): Promise<RateChange> {
    const segments = segmentsOf(state, 'raw')
      .filter((segment) => spans.some((span) => overlaps(segment, span)))
      .sort((a, b) => a.start - b.start);
    const stride = Math.max(1, (segments.length - 1) / (MAX_SEGMENTS - 1));
    const chosen = new Set(segments.slice(0, MAX_SEGMENTS).map((_, at) => segments[Math.round(at * stride)]));
    const unseen: Span[] = clip(spans, { start: MIN_TIME, end: state.rawCompleteFrom });
    const surveys: RateSurvey[] = [];
    const { input } = state.policy;
    for (const segment of segments) {
      // Searches and `weir verify` report a file that cannot be read. Here it is only one more that is not seen.
      const survey =
        chosen.has(segment) && (await this.#worker.surveySegment({ segment, input }).catch(() => undefined));
      if (survey) surveys.push(survey);
      else unseen.push(...clip(spans, segment));
    }
    const { periods, stamps } = joinSurveys(surveys);
    const seen = joinPeriods([...periods, ...findBins([], stamps).periods]);
    const presumed = presumePeriods(state, { seen, sawRecords: surveys.length > 0, unseen, spans });
    return { periods: joinPeriods([...seen, ...presumed]), clear: [{ kind: 'unsurveyed', ...ALL_TIME }] };
  }
}

/** What was seen anywhere is presumed wherever nothing was seen. The tally and the fields speak for the rest. */
function presumePeriods(
  { tallies, fields }: DatasetState,
  { seen, sawRecords, unseen, spans }: { seen: RatePeriod[]; sawRecords: boolean; unseen: Span[]; spans: Span[] },
): RatePeriod[] {
  const presume = (kind: RatePeriod['kind'], width: number, during: Span[]) =>
    during.map(({ start, end }): RatePeriod => ({ kind, start, end, width, presumed: true }));
  const widest = new Map<RatePeriod['kind'], number>();
  for (const { kind, width } of seen) widest.set(kind, Math.max(width, widest.get(kind) ?? 0));
  if (!sawRecords && fields.some(({ name }) => name === 'timestamp_end')) widest.set('unspread', PRESUMED_FLOW);
  const periods = [...widest].flatMap(([kind, width]) => presume(kind, width, unseen));
  // A rate from the config, or one that was dropped, leaves no trace in a record.
  const isOnlyTallied = sumTallies(tallies.values()).unscaled && !widest.has('unscaled');
  return isOnlyTallied ? [...periods, ...presume('unscaled', 0, spans)] : periods;
}
