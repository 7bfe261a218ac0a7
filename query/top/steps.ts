// How a range is divided into the steps of a chart and the buckets of peaks, and how their sums become rates.
import { type RatePeriod, TIER_WIDTH } from '../../storage/datasets/index.ts';
import { ceilTo, DAY, floorTo, HOUR, MINUTE, SECOND, type Span } from '../../values/time.ts';
import { suitsStep } from '../rates/warnings.ts';
import { firstWhere } from '../tiers/spans.ts';

/** A span that is read in buckets of one width, which are aligned to UTC. */
export interface SteppedSpan extends Span {
  step: number;
}

/** From `since` on, the store has buckets of this width or finer. Raw data has the width 0. */
export interface TierHistory {
  width: number;
  since: number;
}

/** From five minutes on, each is a whole number of some tier's buckets. */
const STEPS = [
  ...[1, 2, 5, 10, 15, 30].map((seconds) => seconds * SECOND),
  ...[1, 5, 10, 15, 30].map((minutes) => minutes * MINUTE),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
];
const DEFAULT_STEPS = [SECOND, 5 * SECOND, 15 * SECOND, MINUTE, 5 * MINUTE, HOUR, 6 * HOUR, DAY];
/** Fewer points do not draw a curve. */
const MIN_POINTS = 48;

/** The width of the buckets that transit is billed by. */
export const PEAK_STEP = TIER_WIDTH['5m'];
export const TIER_STEPS = Object.values(TIER_WIDTH).sort((a, b) => a - b);

/** The step for a chart whose caller has no wish: the widest round one that still draws a curve. */
export function defaultStep({ start, end }: Span): number {
  return DEFAULT_STEPS.findLast((step) => (end - start) / step >= MIN_POINTS) ?? SECOND;
}

/** The narrowest round step that is at least `minStep` wide, and of which `maxSteps` are as long as the span. */
export function chooseStep({ start, end }: Span, minStep: number, maxSteps: number): number {
  const wanted = Math.max(minStep, (end - start) / Math.max(maxSteps, 1));
  return STEPS.find((step) => step >= wanted) ?? ceilTo(wanted, DAY);
}

/** The narrowest step from `step` on that draws the records of all these periods without false spikes. */
export function stepSuiting(periods: readonly RatePeriod[], step: number): number {
  const suitsAll = (width: number) => periods.every((period) => suitsStep(period, width));
  if (suitsAll(step)) return step;
  const widest = Math.max(...periods.map(({ width }) => width));
  const round = STEPS.find((width) => width >= step && suitsAll(width)) ?? ceilTo(Math.max(step, widest), DAY);
  // No round step near it is a whole number of bins of an odd width, such as 7 minutes.
  const multiple = ceilTo(step, widest);
  const isOdd = periods.some(({ kind, width }) => kind === 'bins' && !STEPS.includes(width));
  return isOdd && suitsAll(multiple) ? Math.min(multiple, round) : round;
}

export function countSteps({ start, end, step }: SteppedSpan): number {
  return Math.ceil(end / step) - Math.floor(start / step);
}

/** The span's ends may cut the first and the last step short. */
export function stepsOf(span: SteppedSpan): Span[] {
  const { start, end, step } = span;
  const first = floorTo(start, step);
  return Array.from({ length: countSteps(span) }, (_, at) => ({
    start: Math.max(first + at * step, start),
    end: Math.min(first + (at + 1) * step, end),
  }));
}

/** The width of the finest buckets that are left at a time, or else of those that reach back furthest. */
export function finestAt(history: TierHistory[], time: number): number {
  const earliest = Math.min(...history.map(({ since }) => since));
  return Math.min(...history.filter(({ since }) => since <= Math.max(time, earliest)).map(({ width }) => width));
}

/** Covers a span with whole buckets, newest first: of five minutes as far back as those last, then hours, then days. */
export function peakSpans(history: TierHistory[], span: Span): SteppedSpan[] {
  const spans: SteppedSpan[] = [];
  let { end } = span;
  for (const step of TIER_STEPS) {
    const since = Math.min(...history.filter(({ width }) => width <= step).map((tier) => tier.since));
    // Stopping at an edge of the next tier's buckets leaves no gap between the two.
    const handover = since > span.start ? ceilTo(since, Math.max(step, finestAt(history, since - 1))) : span.start;
    const whole = { start: ceilTo(handover, step), end: floorTo(end, step), step };
    if (whole.start >= whole.end) continue;
    spans.push(whole);
    end = whole.start;
  }
  return spans;
}

/** The rate of every bucket of one width, silent buckets included. */
export interface RateSamples {
  width: number;
  rates: Float64Array;
}

/** A rate of bytes is given in bits. Any other metric is counted as it is. */
export function countsBytes(metric: string): boolean {
  return /bytes|octets/i.test(metric);
}

/**
 * The divisor of a rate: the seconds of a span that have passed, since its future would count as silence. A span that
 * has not begun counts whole.
 */
export function elapsedSeconds({ start, end }: Span, present: number): number {
  return ((present > start ? Math.min(end, present) : end) - start) / SECOND;
}

/**
 * The lowest rate that is not exceeded for this share of the time, as transit is billed. It is always one of the
 * samples, and each weighs as much as its bucket is wide. Sorts the samples in place.
 */
export function percentile(samples: RateSamples[], percent: number): number {
  for (const { rates } of samples) rates.sort();
  const timeUpTo = (limit: number) =>
    samples.reduce((time, { width, rates }) => time + width * firstWhere(rates, (rate) => rate > limit), 0);
  const needed = timeUpTo(Infinity) * percent;
  const candidates = samples.map(({ rates }) => rates[firstWhere(rates, (rate) => timeUpTo(rate) * 100 >= needed)]);
  return Math.min(...candidates.map((rate) => rate ?? Infinity));
}
