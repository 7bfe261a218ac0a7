import { gather, type Numbers } from '../../storage/columns/arrays.ts';
import { type Column, isNumbers, numberColumn, plainNumbers } from '../../storage/columns/column.ts';
import { columnsNamed, type Table } from '../../storage/columns/table.ts';
import { RECORDS, statisticName } from '../../storage/schema/system-fields.ts';
import { weightsOf } from '../aggregate/measured-columns.ts';
import type { RowGroups } from './group-rows.ts';
import { STATISTICS } from './rollup-general.ts';

/**
 * What `collectStatistics` gives, in plain loops, for the usual flows: every row has one integer for each metric
 * that any has, and no sum passes 2^53. Otherwise undefined.
 */
export function plainStatistics(table: Table, metrics: readonly string[], groups: RowGroups): Column[] | undefined {
  const isRollup = weightsOf(table) !== undefined;
  const weights = isRollup ? integersOf(table, RECORDS.name) : null;
  const records = weights === null ? countBy(groups) : weights && sumBy(weights, groups);
  if (!records) return undefined;
  const columns = [numberColumn(RECORDS, records)];
  for (const metric of metrics) {
    const names = STATISTICS.map((statistic) => statisticName(statistic, metric));
    if (!table.columns.some(({ name }) => name === metric || names.includes(name))) continue;
    const [counts, sums, least, greatest] = isRollup
      ? names.map((name) => integersOf(table, name))
      : Array<Numbers | undefined>(names.length).fill(integersOf(table, metric));
    if (!counts || !sums || !least || !greatest) return undefined;
    const count = !isRollup || counts === weights ? records : sumBy(counts, groups);
    const sum = sumBy(sums, groups);
    if (!count || !sum || count.includes(0)) return undefined;
    const statistics = [count, sum, leastBy(least, groups), greatestBy(greatest, groups)];
    columns.push(...statistics.map((values, at) => numberColumn({ name: names[at], type: 'long' }, values)));
  }
  return columns;
}

function integersOf(table: Table, name: string): Numbers | undefined {
  const [column, another] = columnsNamed(table, name);
  const values = column?.type === 'long' && !column.rowOfSlot && !another ? plainNumbers(column) : undefined;
  return values && isNumbers(values) ? values : undefined;
}

function countBy({ groups, samples }: RowGroups): Uint32Array {
  const counts = new Uint32Array(samples.length);
  for (let row = 0; row < groups.length; row++) counts[groups[row]]++;
  return counts;
}

function sumBy(values: Numbers, { groups, samples }: RowGroups): Float64Array | undefined {
  const sums = new Float64Array(samples.length);
  let reach = 0;
  for (let row = 0; row < groups.length; row++) {
    sums[groups[row]] += values[row];
    reach += Math.abs(values[row]);
  }
  return reach <= Number.MAX_SAFE_INTEGER ? sums : undefined;
}

function leastBy(values: Numbers, { groups, samples }: RowGroups): Numbers {
  const least = gather(values, samples);
  for (let row = 0; row < groups.length; row++) least[groups[row]] = Math.min(least[groups[row]], values[row]);
  return least;
}

function greatestBy(values: Numbers, { groups, samples }: RowGroups): Numbers {
  const greatest = gather(values, samples);
  for (let row = 0; row < groups.length; row++) greatest[groups[row]] = Math.max(greatest[groups[row]], values[row]);
  return greatest;
}
