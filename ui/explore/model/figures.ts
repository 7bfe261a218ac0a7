import type { Cell } from '../../format/csv.ts';
import type { Answer, Group } from './answer.ts';
import type { Peaks } from './peaks.ts';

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
  const compare = (a: Row, b: Row) =>
    /^\d+$/.test(column)
      ? String(a.group.key?.[Number(column)]).localeCompare(String(b.group.key?.[Number(column)]), 'en', {
          numeric: true,
        })
      : (a.figures[column as Figure] ?? 0) - (b.figures[column as Figure] ?? 0);
  return rows.sort(
    (a, b) => Number(!a.group.key) - Number(!b.group.key) || (sort === column ? compare(a, b) : compare(b, a)),
  );
}

/** Totals keep every digit. */
export function rowsAsCells({ question: { by, measure } }: Answer, rows: Row[]): Cell[][] {
  const rates = ['average', 'peak', 'p95'] as const;
  return [
    [
      ...by.map(({ name }) => name),
      measure.metric,
      'share',
      ...rates.map((name) => `${name}_${measure.name}_per_second`),
    ],
    ...rows.map(({ group, figures }) => [
      ...(group.key ?? by.map(() => '(other)')),
      group.sum,
      figures.share,
      ...rates.map((name) => figures[name]),
    ]),
  ];
}
