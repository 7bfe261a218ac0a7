import { percentile } from '../top/steps.ts';

/** One amount in so many is looked at to guess where the highest ones begin. */
const PROBE_STRIDE = 16;
/** The share of all steps that the guess aims to keep: twice the 5% that is needed. */
const KEPT_SHARE = 0.1;

/** The 95th percentile and the peak of `count` steps, of which those beyond `amounts` are silent. */
export function peaksOf(amounts: Float64Array, count: number): { p95: number; peak: number } {
  // Sorting is most of a bill's work, and only the order of the highest amounts matters.
  const probes = new Float64Array(Math.ceil(amounts.length / PROBE_STRIDE)).map((_, at) => amounts[at * PROBE_STRIDE]);
  const floor = probes.sort().at(-Math.ceil((KEPT_SHARE * count) / PROBE_STRIDE)) ?? 0;
  const highest = amountsFrom(amounts, floor);
  const isEnough = floor > 0 && highest.length * 20 > count;
  const kept = isEnough ? highest : amounts;
  // One zero stands for all other steps, with the weight of them all.
  const samples = [
    { width: 1, rates: kept },
    { width: count - kept.length, rates: Float64Array.of(0) },
  ].filter(({ width }) => width > 0);
  return { p95: percentile(samples, 95), peak: percentile(samples, 100) };
}

function amountsFrom(amounts: Float64Array, floor: number): Float64Array {
  const found = new Float64Array(amounts.length);
  let length = 0;
  for (let at = 0; at < amounts.length; at++) if (amounts[at] >= floor) found[length++] = amounts[at];
  return found.subarray(0, length);
}
