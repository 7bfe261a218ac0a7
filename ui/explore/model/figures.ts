import type { Cell } from '../../format/csv.ts';
import { formatMoment } from '../../format/time.ts';
import { useRequest } from '../../state/use-request.ts';
import { topN } from '../../weir/client.ts';
import type { GroupFigures, PeakBuckets } from '../../weir/replies.ts';
import type { Answer, Group } from './answer.ts';
import { topRequest } from './question.ts';

export type Figure = 'total' | 'share' | 'change' | 'average' | 'peak' | 'p95';

/** A row of the table of groups. */
export interface Row {
  group: Group;
  figures: Record<Figure, number | undefined>;
}

/** `sort` is a figure or the number of a field, after a `-` for descending. "Other" stays last. */
export function rowsOf({ groups, total }: Answer, peaks: Peaks | undefined, sort: string): Row[] {
  const rows = groups.map((group): Row => {
    const [own, before] = [Number(group.sum), Number(group.previous?.sum)];
    const figures = {
      total: own,
      share: own / Number(total.sum) || 0,
      change: before > 0 ? own / before - 1 : undefined,
      average: group.average,
      peak: peaks?.groups[group.rank]?.peak,
      p95: peaks?.groups[group.rank]?.p95,
    };
    return { group, figures };
  });
  const column = sort.replace(/^-/, '');
  const keyText = ({ group }: Row) => String(group.key?.[Number(column)]);
  const compare = (a: Row, b: Row) =>
    /^\d+$/.test(column)
      ? keyText(a).localeCompare(keyText(b), 'en', { numeric: true })
      : (a.figures[column as Figure] ?? 0) - (b.figures[column as Figure] ?? 0);
  return rows.sort(
    (a, b) => Number(!a.group.key) - Number(!b.group.key) || (sort === column ? compare(a, b) : compare(b, a)),
  );
}

/** Totals keep every digit. */
export function rowsAsCells({ question: { by, measure } }: Answer, rows: Row[]): Cell[][] {
  const rates = ['average', 'peak', 'p95'] as const;
  const rateTitles = rates.map((name) => `${name}_${measure.name}_per_second`);
  return [
    [...by.map(({ name }) => name), measure.metric, 'share', ...rateTitles],
    ...rows.map(({ group, figures }) => [
      ...(group.key ?? by.map(() => '(other)')),
      group.sum,
      figures.share,
      ...rates.map((name) => figures[name]),
    ]),
  ];
}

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
  const isCoarse = buckets.some(({ step_seconds }) => step_seconds > FIVE_MINUTES);
  const coarse = isCoarse ? ' Finer ones are not kept there, so short bursts read low.' : '';
  const inexact = buckets.every(({ exact }) => exact) ? '' : ' Some buckets are not exact.';
  return `Peak and p95 are from ${parts.join(', and from ')}.${coarse}${inexact}`;
}
