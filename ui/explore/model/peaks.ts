import { DAY, formatMoment } from '../../format/time.ts';
import type { Answer } from './answer.ts';
import { type Grid, PEAK_WIDTH, peakGrids } from './resolution.ts';
import { loadSeries } from './series.ts';

/** Half of what a search may return by default. */
const BUCKETS_PER_REQUEST = 32_000;

export interface Sample {
  rate: number;
  width: number;
}

export interface Peaks {
  /** By rank. */
  groups: ({ peak: number; p95: number } | undefined)[];
  /** What they were taken from. */
  note: string;
  fine: boolean;
}

/** Asked apart from the chart, whose wide steps would flatten every burst. */
export async function loadPeaks({ question, keys }: Answer, signal: AbortSignal): Promise<Peaks> {
  const grids = peakGrids(question.resolutions, question);
  const samples: Sample[][] = [];
  let exact = true;
  for (const grid of grids.flatMap((each) => split(each, Math.floor(BUCKETS_PER_REQUEST / (keys.length + 1))))) {
    const { series, provenance } = await loadSeries(question, keys, grid, signal);
    exact &&= provenance.exact;
    for (const [rank, { rates }] of series.entries()) {
      samples[rank] = (samples[rank] ?? []).concat(rates.map((rate) => ({ rate, width: grid.step })));
    }
  }
  return {
    groups: samples.map((each) => ({ peak: percentile(each, 100), p95: percentile(each, 95) })),
    note: describe(grids) + (exact ? '' : ' Some buckets are not exact.'),
    fine: exact && grids.every(({ step }) => step === PEAK_WIDTH),
  };
}

/** The lowest rate that is not exceeded for this share of the time, as transit is billed. */
export function percentile(samples: Sample[], percent: number): number {
  let remaining = (samples.reduce((sum, { width }) => sum + width, 0) * percent) / 100;
  for (const { rate, width } of samples.toSorted((a, b) => a.rate - b.rate)) {
    remaining -= width;
    if (remaining <= 0) return rate;
  }
  return 0;
}

function split({ from, to, step }: Grid, steps: number): Grid[] {
  const length = steps * step;
  return Array.from({ length: Math.ceil((to - from) / length) }, (_, at) => ({
    from: from + at * length,
    to: Math.min(from + (at + 1) * length, to),
    step,
  }));
}

function describe(grids: Grid[]): string {
  if (grids.length === 0) return 'Peak and p95 need a range that holds a whole bucket, of 5 minutes at the least.';
  const buckets = ({ step }: Grid) => `${step === PEAK_WIDTH ? '5-minute' : step === DAY ? 'daily' : 'hourly'} buckets`;
  const [newest, ...older] = grids;
  const sources = [buckets(newest), ...older.map((grid) => `${buckets(grid)} before ${formatMoment(grid.to)}`)];
  const caveat = grids.some(({ step }) => step > PEAK_WIDTH)
    ? ' Finer ones are not kept there, so short bursts read low.'
    : '';
  return `Peak and p95 are from ${sources.join(', and from ')}.${caveat}`;
}
