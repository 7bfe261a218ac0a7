import { floorTo, isoTime, SECOND, type Span } from '../../format/time.ts';
import type { View } from '../../state/view.ts';
import type { DatasetStatus } from '../../weir/replies.ts';
import type { Field } from './fields.ts';
import { type Measure, measuresFor } from './measures.ts';
import { type Range, spanOf } from './range.ts';

/** A view, with the dataset's defaults filled in and its range pinned to times. */
export interface Question extends Span, Pick<View, 'filter' | 'step' | 'compare'> {
  dataset: string;
  /** The range as it was asked, which stays the same while a live view moves on. */
  range: Range;
  measure: Measure;
  by: Field[];
  top: number;
}

export function questionOf(view: View, dataset: DatasetStatus, fields: Field[], now: number): Question {
  // Rounded up, so that a record from this very second is in range.
  const span = spanOf(view, floorTo(now, SECOND) + SECOND);
  if (!span) throw new Error(`“${view.from}” to “${view.to}” is not a time range. Choose another above.`);
  return {
    ...span,
    dataset: dataset.name,
    range: { from: view.from, to: view.to },
    step: view.step,
    filter: view.filter,
    measure: measureOf(view, dataset, fields),
    by: groupingOf(view, dataset, fields),
    top: Number(view.top),
    compare: view.compare,
  };
}

/** What all of a question's requests to `_weir/top` share. */
export function topRequest({ dataset, by, measure, filter, from, to }: Question) {
  const range = { from: isoTime(from), to: isoTime(to) };
  return { dataset, by: by.map(({ name }) => name), metric: measure.metric, filter, default_operator: 'and', ...range };
}

export function measureOf({ unit }: View, { format }: DatasetStatus, fields: Field[]): Measure {
  const measures = measuresFor(fields);
  const wanted = unit || (format === 'json' ? 'records' : 'bits');
  return measures.find(({ name }) => name === wanted) ?? measures[0];
}

export function groupingOf({ by }: View, { tiers }: DatasetStatus, fields: Field[]): Field[] {
  const find = (name: string) => fields.find((field) => field.name === name);
  if (by) return by.map((name) => find(name) ?? { name, type: 'keyword' });
  const likely = ['ip_proto', ...tiers.flatMap((tier) => tier.by ?? [])];
  return likely.flatMap((name) => find(name) ?? []).slice(0, 1);
}
