import { type Numbers, sequence } from '../../storage/columns/arrays.ts';
import { readField } from '../../storage/columns/cast.ts';
import { type Column, numberColumn, plainNumbers, slotCount } from '../../storage/columns/column.ts';
import { columnsNamed, type Table } from '../../storage/columns/table.ts';
import { type Field, isNumeric } from '../../storage/fields.ts';
import { RECORDS, type StoredStatistic, statisticName } from '../../storage/system-fields.ts';

/** In a rollup, the column that says how many records each row stands for. */
export function weightsOf(table: Table): Column | undefined {
  return columnsNamed(table, RECORDS.name)[0];
}

/** A field's own columns. Integers stay apart from doubles, so that they keep adding up exactly. */
export function valueColumns(table: Table, field: Field): Column[] {
  if (isNumeric(field.type)) return columnsNamed(table, field.name).filter(({ type }) => isNumeric(type));
  const column = readField(table, field);
  return column ? [column] : [];
}

/** The columns of a rollup that add up to a statistic of a field, which is one of its metrics or one of its keys. */
export function rollupColumns(table: Table, weights: Column, field: Field, statistic: StoredStatistic): Column[] {
  const stored = columnsNamed(table, statisticName(statistic, field.name));
  if (stored.length > 0 && isNumeric(field.type)) return stored;
  const keys = valueColumns(table, field);
  return statistic === 'min' || statistic === 'max' ? keys : keys.map((key) => weigh(key, weights, statistic));
}

function weigh(key: Column, weights: Column, statistic: 'count' | 'sum'): Column {
  const byRow = plainNumbers(weights) as Numbers;
  const counts = Float64Array.from(key.owners ?? sequence(slotCount(key)), (row) => byRow[row]);
  if (statistic === 'count') return numberColumn(weights, counts, key.owners);
  const values = plainNumbers(key);
  const products = counts.map((count, slot) => count * Number(values[slot]));
  if (key.type === 'double' || weights.type === 'double') {
    return numberColumn({ name: key.name, type: 'double' }, products, key.owners);
  }
  const exact = () => Array.from(counts, (count, slot) => BigInt(count) * BigInt(values[slot]));
  return numberColumn(weights, products.every(Number.isSafeInteger) ? products : exact(), key.owners);
}
