import { ceilTo, DAY, floorTo, HOUR, MINUTE, SECOND, type Span } from '../../values/time.ts';
import type { Range } from './schemas.ts';

/** From five minutes on, each is a whole number of some tier's buckets. */
const WIDTHS = [
  ...[1, 2, 5, 10, 15, 30].map((seconds) => seconds * SECOND),
  ...[1, 5, 10, 15, 30].map((minutes) => minutes * MINUTE),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
];

export interface Steps extends Span {
  width: number;
}

/** Widens a range to whole steps, so that the first point is a true rate too and the rollups answer it. */
export function stepsOver({ from, to }: Range, leastWidth: number, maxPoints: number): Steps {
  // Widening can add a step at either end.
  const wanted = Math.max(leastWidth, (to - from) / Math.max(maxPoints - 2, 1));
  const width = WIDTHS.find((candidate) => candidate >= wanted) ?? ceilTo(wanted, DAY);
  return { start: floorTo(from, width), end: ceilTo(Math.max(to, from + 1), width), width };
}

/** Leaves out the steps that are not over yet, whose totals and rates would read low. */
export function finishedBy(steps: Steps, now: number): Steps {
  return { ...steps, end: Math.max(steps.start, Math.min(steps.end, floorTo(now, steps.width))) };
}
