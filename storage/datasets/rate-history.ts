// What a dataset's state says about its rates, and what an ingested batch adds to that.
import { HOUR, MAX_TIME, MIN_TIME } from '../../values/time.ts';
import { totalRows } from '../segments/segment.ts';
import { findBins } from './bins.ts';
import { joinPeriods, type RateChange, type RateHistory, type RatePeriod } from './rate-periods.ts';
import { type DatasetState, segmentsOf } from './state.ts';

/** What a batch's records show by themselves: all periods but those of bins, and every stamp. */
export type RateSurvey = RateHistory;

/** So many records, well after the last bin, show that the collector now gives each flow its own time. */
const AFTER_BINS = { rows: 100, time: HOUR };

export function joinSurveys(surveys: readonly RateSurvey[]): RateSurvey {
  return {
    periods: joinPeriods(surveys.flatMap(({ periods }) => periods)),
    stamps: surveys.flatMap(({ stamps }) => stamps),
  };
}

/** The part of a log entry that records a batch's survey. Documents have none. */
export function rateChange(state: DatasetState, survey: RateSurvey | undefined): { rates?: RateChange } {
  if (!survey) return {};
  const bins = survey.stamps.length > 0 ? findBins(state.rates?.stamps ?? [], survey.stamps) : undefined;
  const earlier = state.rates ? [] : unsurveyedPeriods(state);
  const periods = joinPeriods([...earlier, ...survey.periods, ...(bins?.periods ?? [])]);
  if (state.rates && !bins && periods.length === 0) return {};
  return { rates: { periods, ...(bins && { stamps: bins.stamps }) } };
}

/** The times of the records that were stored before periods were kept, until those records have been surveyed. */
export function unsurveyedPeriods(state: DatasetState): RatePeriod[] {
  if (state.policy.input.format === 'json') return [];
  if (state.rates) return state.rates.periods.filter(({ kind }) => kind === 'unsurveyed');
  const periods = [...state.segments.values()].flatMap(({ collection, start, end }): RatePeriod[] => {
    // A rollup's last bucket reaches beyond its records, so rollups speak only for the time that raw data has lost.
    const until = collection === 'raw' ? end : Math.min(end, state.rawCompleteFrom);
    return collection === 'rejects' || start >= until ? [] : [{ kind: 'unsurveyed', start, end: until, width: 0 }];
  });
  return joinPeriods(periods);
}

/** The recorded periods, with a configured `resolution` in place of the bins that were found. */
export function ratePeriodsOf({ policy: { input }, rates }: DatasetState): RatePeriod[] {
  if (input.format === 'json') return [];
  const periods = rates?.periods ?? [];
  if (input.resolution === undefined) return periods;
  const configured: RatePeriod = { kind: 'bins', start: MIN_TIME, end: MAX_TIME, width: input.resolution };
  return [...periods.filter(({ kind }) => kind !== 'bins'), configured];
}

/** The width of the collector's bins at present, or null if it has none. */
export function resolutionOf(state: DatasetState): number | null {
  const [latest] = ratePeriodsOf(state)
    .filter(({ kind }) => kind === 'bins')
    .sort((a, b) => b.end - a.end);
  if (!latest) return null;
  const later = segmentsOf(state, 'raw').filter(({ start }) => start >= latest.end + AFTER_BINS.time);
  return totalRows(later) < AFTER_BINS.rows ? latest.width : null;
}
