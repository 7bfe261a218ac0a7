// Flows that are shorter than a bucket get no rate warning, but stored whole they can still raise a percentile.
import { formatDuration } from '../../config/index.ts';
import { type DatasetState, ratePeriodsOf } from '../../storage/datasets/index.ts';
import { MINUTE, type Span } from '../../values/time.ts';
import { overlaps } from '../tiers/spans.ts';
import { PEAK_STEP } from '../top/steps.ts';

/** An excess below this is not worth a warning. */
const TOLERANCE = 0.1;

/** A warning if the span has unspread flows of a length at which a steady rate would read too high. */
export function warnOfWholeFlows(states: readonly DatasetState[], span: Span): string | undefined {
  const [worst] = states
    .flatMap(ratePeriodsOf)
    .filter((period) => period.kind === 'unspread' && overlaps(period, span))
    .map(({ width }) => width)
    .filter((width) => width > MINUTE && width < PEAK_STEP && excessOf(width) > TOLERANCE)
    .sort((a, b) => excessOf(b) - excessOf(a));
  if (worst === undefined) return undefined;
  const effect = `a steady rate that is exported so often has a p95 that is ${Math.round(100 * excessOf(worst))}% too high`;
  return `Flows of up to ${formatDuration(worst)} were stored unspread, and ${effect}. Set "spread: true".`;
}

/** Some buckets get one export more than the others. If over 5% of them do, they set the percentile. */
function excessOf(interval: number): number {
  const exports = PEAK_STEP / interval;
  return exports % 1 > 0.05 ? Math.ceil(exports) / exports - 1 : 0;
}
