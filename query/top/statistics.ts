import { SECOND, type Span } from '../../values/time.ts';
import { firstWhere } from '../tiers/spans.ts';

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
