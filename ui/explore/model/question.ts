import { ceilTo, floorTo, parseDuration, SECOND } from '../../format/time.ts';
import type { View } from '../../state/view.ts';
import type { DatasetStatus } from '../../weir/replies.ts';
import { type Field, TIME_FIELD } from './fields.ts';
import { fieldsIn } from './lucene.ts';
import { type Measure, measuresFor } from './measures.ts';
import { chooseStep, type Range, spanOf } from './range.ts';
import { finestAt, type Grid, type Resolution, resolutionsFor } from './resolution.ts';

/** A view, with the dataset's defaults filled in and its range pinned to times. */
export interface Question extends Grid {
  dataset: string;
  /** As it was asked, which stays the same while a live view moves on. */
  range: Range;
  filter: string;
  measure: Measure;
  by: Field[];
  top: number;
  compare: boolean;
  resolutions: Resolution[];
}

export function questionOf(view: View, dataset: DatasetStatus, fields: Field[], now: number): Question {
  // Rounded up, so that a record from this very second is in range.
  const span = spanOf(view, floorTo(now, SECOND) + SECOND);
  if (!span) throw new Error(`“${view.from}” to “${view.to}” is not a time range. Choose another above.`);
  const by = groupingOf(view, dataset, fields);
  const names = [...by, ...fieldsIn(view.filter)].map(({ name }) => name).filter((name) => name !== TIME_FIELD);
  const resolutions = resolutionsFor(dataset, names);
  const step = chooseStep(span, finestAt(resolutions, span.from), parseDuration(view.step) || undefined);
  // "The last day" has no exact start, and one at a whole step is answered exactly from the rollups.
  const aligned = ceilTo(span.from, step);
  return {
    dataset: dataset.name,
    range: { from: view.from, to: view.to },
    from: view.from.startsWith('now') && aligned < span.to ? aligned : span.from,
    to: span.to,
    step,
    filter: view.filter,
    measure: measureOf(view, dataset, fields),
    by,
    top: Number(view.top),
    compare: view.compare,
    resolutions,
  };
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
