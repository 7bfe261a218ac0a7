import { formatCount, formatQuantity } from '../../format/units.ts';
import { type Field, isNumeric } from './fields.ts';

export interface Measure {
  name: 'bits' | 'packets' | 'records';
  /** The field that is summed; null counts records. */
  field: string | null;
  /** From the sum to what the rate counts. */
  factor: number;
  rateUnit: string;
}

const MEASURES: Measure[] = [
  { name: 'bits', field: 'bytes', factor: 8, rateUnit: 'bit/s' },
  { name: 'packets', field: 'packets', factor: 1, rateUnit: 'pkt/s' },
  { name: 'records', field: null, factor: 1, rateUnit: 'rec/s' },
];

export function measuresFor(fields: Field[]): Measure[] {
  return MEASURES.filter(({ field }) => !field || fields.some((each) => each.name === field && isNumeric(each)));
}

export function formatRate(rate: number, { rateUnit }: Measure): string {
  return formatQuantity(rate, rateUnit);
}

export function formatTotal(total: number, { name }: Measure): string {
  if (name === 'records') return formatCount(total);
  return formatQuantity(total, name === 'bits' ? 'B' : 'pkt');
}
