import { compileValueScript } from '../../script/index.ts';
import {
  type Column,
  columnsNamed,
  fillMissing,
  type Numbers,
  numberColumn,
  numericColumns,
  plainNumbers,
  readField,
  sequence,
  slotCount,
  type Table,
  unreadableColumns,
} from '../../storage/columns/index.ts';
import {
  isNumeric,
  RECORDS,
  type StoredStatistic,
  statisticName,
  TIME,
  unreadableCountName,
} from '../../storage/schema/index.ts';
import type { MeasuredField, Metric, Statistic } from '../plan.ts';

/** In a rollup, the column that says how many records each row stands for. */
export function weightsOf(table: Table): Column | undefined {
  return columnsNamed(table, RECORDS.name)[0];
}

/** The statistics that must be collected, or read from a rollup, to answer a metric. */
export function storedStatistics({ statistics, linear }: Metric): StoredStatistic[] {
  const parts: Record<Statistic, StoredStatistic[]> = {
    count: ['count'],
    sum: linear?.scale === 0 ? ['count'] : linear?.shift ? ['sum', 'count'] : ['sum'],
    avg: ['sum', 'count'],
    min: [storedExtreme('min', linear)],
    max: [storedExtreme('max', linear)],
    sumOfSquares: [],
  };
  return [...new Set(statistics.flatMap((statistic) => parts[statistic]))];
}

/** A negative scale makes the greatest value the least. */
export function storedExtreme(extreme: 'min' | 'max', linear: Metric['linear']): 'min' | 'max' {
  if (!linear || linear.scale >= 0) return extreme;
  return extreme === 'min' ? 'max' : 'min';
}

/** True if a rollup's stored statistics of the field are enough to answer this metric. */
export function isStorable(metric: Metric): boolean {
  const { field, statistics, missing, script } = metric;
  const needsTimes = field.name === TIME.name && storedStatistics(metric).some((each) => each !== 'count');
  return !needsTimes && !statistics.includes('sumOfSquares') && missing === undefined && !script;
}

/** The values to measure. Integers stay apart from doubles where they can, so that they keep adding up exactly. */
export function valueColumns(table: Table, metric: Metric): Column[] {
  const { field, missing, script, unreadable } = metric;
  if (unreadable) return unreadableColumns(table, field);
  if (isNumeric(field.type) && missing === undefined && !script) return numericColumns(table, field.name);
  const column = measuredColumn(table, metric);
  return column ? [column] : [];
}

export function measuredColumn(table: Table, { field, missing, script }: MeasuredField): Column | undefined {
  const stored = readField(table, field);
  const present = stored && script ? mapValues(stored, compileValueScript(script)) : stored;
  if (missing === undefined) return present;
  return fillMissing(present ?? (script ? { ...field, type: 'double' } : field), table.rows, missing);
}

export function squared(column: Column): Column {
  return mapValues(column, (value) => value * value);
}

function mapValues(column: Column, map: (value: number) => number): Column {
  const values = Float64Array.from(column.values as ArrayLike<number | bigint>, (value) => map(Number(value)));
  return { ...column, type: 'double', values };
}

/** The column in which a rollup keeps a statistic, if the field is among its metrics. */
export function storedName({ field, unreadable }: Metric, statistic: StoredStatistic): string {
  return unreadable ? unreadableCountName(field.name) : statisticName(statistic, field.name);
}

/** The columns of a rollup that give a statistic of a field: the stored one, or else its `keys` columns, weighted. */
export function statisticColumns(
  table: Table,
  weights: Column,
  metric: Metric,
  keys: Column[],
  statistic: StoredStatistic,
): Column[] {
  const stored = metric.unreadable && keys.length > 0 ? [] : columnsNamed(table, storedName(metric, statistic));
  if (stored.length > 0 && isNumeric(metric.field.type) && isStorable(metric)) return stored;
  return statistic === 'min' || statistic === 'max' ? keys : keys.map((key) => weigh(key, weights, statistic));
}

/** Turns a rollup's key column into counts or sums, by the number of records that each row stands for. */
export function weigh(key: Column, weights: Column, statistic: 'count' | 'sum'): Column {
  const byRow = plainNumbers(weights) as Numbers;
  const counts = Float64Array.from(key.rowOfSlot ?? sequence(slotCount(key)), (row) => byRow[row]);
  if (statistic === 'count') return numberColumn(weights, counts, key.rowOfSlot);
  const values = plainNumbers(key);
  const products = counts.map((count, slot) => count * Number(values[slot]));
  if (key.type === 'double' || weights.type === 'double') {
    return numberColumn({ name: key.name, type: 'double' }, products, key.rowOfSlot);
  }
  const exact = () => Array.from(counts, (count, slot) => BigInt(count) * BigInt(values[slot]));
  return numberColumn(weights, products.every(Number.isSafeInteger) ? products : exact(), key.rowOfSlot);
}
