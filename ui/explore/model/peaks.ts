import { formatMoment } from '../../format/time.ts';
import { useRequest } from '../../state/use-request.ts';
import { topN } from '../../weir/client.ts';
import type { GroupFigures, PeakBuckets } from '../../weir/replies.ts';
import type { Answer } from './answer.ts';
import { topRequest } from './question.ts';

const FIVE_MINUTES = 300;
const BUCKET_NAMES: Record<number, string> = { [FIVE_MINUTES]: '5-minute', 3600: 'hourly', 86400: 'daily' };

export interface Peaks {
  /** By rank. */
  groups: (GroupFigures | null)[];
  /** Says which buckets the peaks were taken from. */
  note: string;
  /** True if all of those are exact and five minutes wide. */
  isPrecise: boolean;
}

/** The peaks of the last refresh stand in until new ones arrive, but never those of other groups or another range. */
export function usePeaks(answer: Answer): { peaks?: Peaks; error?: Error } {
  const { by, measure, filter, range, from, to } = answer.question;
  const subject = JSON.stringify([by, measure, filter, range, answer.keys]);
  const { value, error } = useRequest(
    async (signal) => ({ subject, peaks: await loadPeaks(answer, signal) }),
    [subject, from, to, answer.total.sum],
  );
  return { peaks: !error && value?.subject === subject ? value.peaks : undefined, error };
}

/** Peaks take longer than the chart, so they are asked for once it is drawn. */
async function loadPeaks({ question, keys }: Answer, signal: AbortSignal): Promise<Peaks> {
  const { groups, other, peak_buckets: buckets } = await topN({ ...topRequest(question), keys, peaks: true }, signal);
  const isPrecise = buckets.every(({ exact, step_seconds }) => exact && step_seconds === FIVE_MINUTES);
  return { groups: [...groups, other], note: describe(buckets), isPrecise };
}

function describe(buckets: PeakBuckets[]): string {
  if (buckets.length === 0) return 'Peak and p95 need a range that holds a whole bucket, of 5 minutes at the least.';
  const parts = buckets.map(
    ({ step_seconds, to }, at) =>
      `${BUCKET_NAMES[step_seconds]} buckets${at > 0 ? ` before ${formatMoment(Date.parse(to))}` : ''}`,
  );
  return [
    `Peak and p95 are from ${parts.join(', and from ')}.`,
    buckets.some(({ step_seconds }) => step_seconds > FIVE_MINUTES)
      ? ' Finer ones are not kept there, so short bursts read low.'
      : '',
    buckets.every(({ exact }) => exact) ? '' : ' Some buckets are not exact.',
  ].join('');
}
