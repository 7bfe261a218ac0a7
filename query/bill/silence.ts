// Tells an exporter's outages from the pauses of one that has little to send.
import { DAY, type Span } from '../../values/time.ts';
import { percentile, type SteppedSpan } from '../top/steps.ts';

/** A pause is a silence if it is more than so many times the exporter's usual one. */
const USUAL_PAUSES = 4;

/**
 * The stretches without records that are unusual for an exporter, given the steps in which it sent any. Its usual pause
 * is the 99th percentile of those between its records, so for a steady exporter every empty step is a silence. A pause
 * of over a day always is.
 */
export function findSilences(activeSteps: ArrayLike<number>, { start, end, step }: SteppedSpan): Span[] {
  if (activeSteps.length === 0) return [{ start, end }];
  const pauses = Array.from({ length: activeSteps.length + 1 }, (_, at) => ({
    start: at === 0 ? start : start + (activeSteps[at - 1] + 1) * step,
    end: at === activeSteps.length ? end : start + activeSteps[at] * step,
  }));
  const between = Float64Array.from(pauses.slice(1, -1), lengthOf);
  const usual = between.length === 0 ? 0 : percentile([{ width: 1, rates: between }], 99);
  return pauses.filter((pause) => lengthOf(pause) > Math.min(USUAL_PAUSES * usual, DAY));
}

export function lengthOf({ start, end }: Span): number {
  return end - start;
}
