// Finds the width of a collector's bins from the times that it stamps on its records.
import { MINUTE, SECOND } from '../../values/time.ts';
import type { RatePeriod, Stamp } from './rate-periods.ts';

/** How many neighbouring stamps a width is judged by. */
const WINDOW = 12;
/** Fewer stamps or records than this may be evenly spaced by chance. */
const CROWDED = { stamps: 3, records: 20, recordsPerStamp: 2 };
/** A record now and then may be a quiet link rather than a wide bin, so lone records prove only narrow ones. */
const LONE = { stamps: 8, maxWidth: 15 * MINUTE };

/** The bins that some new stamps show together with the recent ones, and the stamps to remember from now on. */
export function findBins(
  recent: readonly Stamp[],
  added: readonly Stamp[],
): { periods: RatePeriod[]; stamps: Stamp[] } {
  const records = new Map(recent);
  for (const [time, count] of added) {
    const sum = (records.get(time) ?? 0) + count;
    records.delete(time);
    records.set(time, Math.min(sum, CROWDED.records));
  }
  const byArrival = [...records];
  const stamps = byArrival.toSorted(([a], [b]) => a - b);
  const periods: RatePeriod[] = [];
  for (const [at, [time]] of stamps.entries()) {
    const first = Math.max(0, Math.min(at - WINDOW / 2, stamps.length - WINDOW));
    const width = widthOf(stamps.slice(first, first + WINDOW));
    const [neighbour] = stamps[at + 1] ?? stamps[at - 1] ?? [];
    // A stray time among bins is not a bin, nor is the first stamp after a change of width.
    if (width && (neighbour - time) % width === 0)
      periods.push({ kind: 'bins', start: time, end: time + width, width });
  }
  return { periods, stamps: byArrival.slice(-WINDOW) };
}

/** The least gap that is common and that most others are multiples of, since a silent bin has no stamp. */
function widthOf(stamps: Stamp[]): number | undefined {
  const gaps = stamps.slice(1).map(([time], at) => time - stamps[at][0]);
  const count = (passes: (gap: number) => boolean) => gaps.filter(passes).length;
  const isCommon = (width: number) => count((gap) => gap === width) >= Math.max(2, gaps.length / 3);
  const width = gaps.toSorted((a, b) => a - b).find(isCommon);
  if (!width || width <= SECOND || count((gap) => gap % width === 0) < gaps.length * 0.75) return undefined;

  const records = stamps.reduce((sum, [, each]) => sum + each, 0);
  const isCrowded =
    stamps.length >= CROWDED.stamps && records >= Math.max(CROWDED.records, stamps.length * CROWDED.recordsPerStamp);
  return isCrowded || (stamps.length >= LONE.stamps && width <= LONE.maxWidth) ? width : undefined;
}
