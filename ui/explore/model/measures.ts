import { formatCount, formatQuantity } from '../../format/units.ts';
import { type Field, isNumeric } from './fields.ts';

export interface Measure {
  name: 'bits' | 'packets' | 'records';
  /** The field that is summed, or `records`. */
  metric: string;
  rateUnit: string;
}

const MEASURES: Measure[] = [
  { name: 'bits', metric: 'bytes', rateUnit: 'bit/s' },
  { name: 'packets', metric: 'packets', rateUnit: 'pkt/s' },
  { name: 'records', metric: 'records', rateUnit: 'rec/s' },
];

export function measuresFor(fields: Field[]): Measure[] {
  return MEASURES.filter(
    ({ metric }) => metric === 'records' || fields.some((field) => field.name === metric && isNumeric(field)),
  );
}

export function formatRate(rate: number, { rateUnit }: Measure): string {
  return formatQuantity(rate, rateUnit);
}

export function formatTotal(total: number, { name }: Measure): string {
  if (name === 'records') return formatCount(total);
  return formatQuantity(total, name === 'bits' ? 'B' : 'pkt');
}
