import {
  type Column,
  columnsNamed,
  gather,
  isNumbers,
  type Numbers,
  numberColumn,
  plainNumbers,
  type Table,
} from '../../storage/columns/index.ts';
import { RECORDS, statisticName } from '../../storage/schema/index.ts';
import { weightsOf } from '../aggregate/measured-columns.ts';
import type { RowGroups } from './group-rows.ts';
import { STATISTICS } from './rollup-general.ts';

type IntegerStatistics =
  { ok: true; columns: Column[] } | { ok: false; reason: 'not-integers' | 'wide-sum' | 'zero-count' };

/**
 * The fast kernel of rollups: what `generalStatistics` gives, in tight loops. It takes the usual flows, where every row
 * has exactly one integer for each metric that the table has, and no sum can pass 2^53.
 */
export function integerStatistics(table: Table, metrics: readonly string[], groups: RowGroups): IntegerStatistics {
  const isRollup = weightsOf(table) !== undefined;
  const weights = isRollup ? integersOf(table, RECORDS.name) : null;
  if (weights === undefined) return { ok: false, reason: 'not-integers' };
  const records = weights ? sumBy(weights, groups) : countBy(groups);
  if (!records) return { ok: false, reason: 'wide-sum' };
  const columns = [numberColumn(RECORDS, records)];
  for (const metric of metrics) {
    const names = STATISTICS.map((statistic) => statisticName(statistic, metric));
    if (!table.columns.some(({ name }) => name === metric || names.includes(name))) continue;
    const [counts, sums, least, greatest] = isRollup
      ? names.map((name) => integersOf(table, name))
      : Array<Numbers | undefined>(names.length).fill(integersOf(table, metric));
    if (!counts || !sums || !least || !greatest) return { ok: false, reason: 'not-integers' };
    const count = !isRollup || counts === weights ? records : sumBy(counts, groups);
    const sum = sumBy(sums, groups);
    if (!count || !sum) return { ok: false, reason: 'wide-sum' };
    if (count.includes(0)) return { ok: false, reason: 'zero-count' };
    const statistics = [count, sum, minBy(least, groups), maxBy(greatest, groups)];
    columns.push(...statistics.map((values, at) => numberColumn({ name: names[at], type: 'long' }, values)));
  }
  return { ok: true, columns };
}

function integersOf(table: Table, name: string): Numbers | undefined {
  const [column, another] = columnsNamed(table, name);
  const values = column?.type === 'long' && !column.rowOfSlot && !another ? plainNumbers(column) : undefined;
  return values && isNumbers(values) ? values : undefined;
}

function countBy({ groups, firstRows }: RowGroups): Uint32Array {
  const counts = new Uint32Array(firstRows.length);
  for (let row = 0; row < groups.length; row++) counts[groups[row]]++;
  return counts;
}

/** Undefined if a sum might have been rounded on its way. */
function sumBy(values: Numbers, { groups, firstRows }: RowGroups): Float64Array | undefined {
  const sums = new Float64Array(firstRows.length);
  let magnitude = 0;
  for (let row = 0; row < groups.length; row++) {
    sums[groups[row]] += values[row];
    magnitude += Math.abs(values[row]);
  }
  return magnitude <= Number.MAX_SAFE_INTEGER ? sums : undefined;
}

function minBy(values: Numbers, { groups, firstRows }: RowGroups): Numbers {
  const least = gather(values, firstRows);
  for (let row = 0; row < groups.length; row++) least[groups[row]] = Math.min(least[groups[row]], values[row]);
  return least;
}

function maxBy(values: Numbers, { groups, firstRows }: RowGroups): Numbers {
  const greatest = gather(values, firstRows);
  for (let row = 0; row < groups.length; row++) greatest[groups[row]] = Math.max(greatest[groups[row]], values[row]);
  return greatest;
}
