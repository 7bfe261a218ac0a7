import { columnsNamed, type Table } from '../columns/table.ts';
import type { Rollup } from '../datasets/rollup.ts';
import { TIME } from '../fields.ts';
import { isAdditiveName, RECORDS, statisticName } from '../system-fields.ts';
import { type ColumnProfile, cellsOf, fieldColumn, type OutputColumn } from './cells.ts';

/** A sum has its metric's name, so that one query gives the same total on every tier. */
function storedByName({ by, metrics }: Rollup): Map<string, string> {
  const stored = new Map([TIME.name, ...by].map((name) => [name, name]));
  const add = (name: string, column: string): unknown =>
    stored.has(name) ? add(`${name}_total`, column) : stored.set(name, column);
  add('records', RECORDS.name);
  for (const metric of metrics) add(metric, statisticName('sum', metric));
  for (const metric of metrics) {
    for (const statistic of ['min', 'max', 'count'] as const) {
      add(`${metric}_${statistic}`, statisticName(statistic, metric));
    }
  }
  return stored;
}

export function rollupColumnNames(rollup: Rollup): string[] {
  return [...storedByName(rollup).keys()];
}

/** A column that no segment has is there all the same, empty, so that exports of one view are alike. */
export function rollupColumns(
  rollup: Rollup,
  traits: readonly ColumnProfile[],
  known: readonly ColumnProfile[],
): OutputColumn[] {
  return [...storedByName(rollup)].map(([name, stored]) => {
    const fallback: ColumnProfile = { name: stored, type: 'long', isList: false, isWide: false };
    const holder = [traits, known].find((some) => some.some((trait) => trait.name === stored));
    const column = { ...fieldColumn(stored, holder ?? [fallback]), name };
    return isAdditiveName(stored) && column.type === 'double' ? { ...column, bind: addingParts(stored) } : column;
  });
}

/** A metric with both integers and fractions has a sum of each. */
function addingParts(name: string) {
  return (table: Table) => {
    const parts = columnsNamed(table, name).map((column) => cellsOf(column, table.rows, false));
    return (row: number) => {
      const present = parts.flatMap((cellAt) => cellAt(row) ?? []);
      return present.length === 0 ? null : present.reduce((sum: number, part) => sum + Number(part), 0);
    };
  };
}
