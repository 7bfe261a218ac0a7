import {
  type Column,
  indexesWhere,
  type Numbers,
  numberColumn,
  type Table,
  takeSlots,
} from '../../storage/columns/index.ts';
import { type FieldType, RECORDS, type StoredStatistic, statisticName } from '../../storage/schema/index.ts';
import { countRecords, MetricCollector } from '../aggregate/metric-collector.ts';
import { Sums } from '../aggregate/sums.ts';
import { ALL } from '../filter/logic.ts';
import { matchingBlocks } from '../filter/selection.ts';
import type { RowGroups } from './group-rows.ts';

export const STATISTICS: StoredStatistic[] = ['count', 'sum', 'min', 'max'];

/** The general kernel of rollups. It uses the collectors of searches, so it takes any values and adds them up alike. */
export function generalStatistics(
  table: Table,
  metrics: readonly string[],
  { groups, firstRows }: RowGroups,
): Column[] {
  const size = firstRows.length;
  const records = new Sums();
  const collectors = metrics.map(
    (name) => new MetricCollector({ kind: 'metric', field: { name, type: 'double' }, statistics: STATISTICS }),
  );
  const steps = [countRecords(records, table), ...collectors.map((collector) => collector.bind(table))];
  for (const block of matchingBlocks(table, ALL)) {
    for (const step of steps) step({ ...block, groups: groups.subarray(block.start), groupCount: size });
  }
  return [
    numberColumn(RECORDS, records.integerParts(size)),
    ...collectors.flatMap((collector, index) => metricColumns(collector, metrics[index], size)),
  ];
}

function metricColumns({ count, sum, min, max }: MetricCollector, metric: string, size: number): Column[] {
  const column = (statistic: StoredStatistic, type: FieldType, groups: Uint32Array, values: Numbers | bigint[]) => {
    const whole = numberColumn({ name: statisticName(statistic, metric), type }, values);
    return groups.length === 0 ? [] : groups.length === size ? whole : takeSlots(whole, groups, groups);
  };
  // The count alone does not tell: in a correction it may cancel out and leave a sum.
  const summed = indexesWhere(size, (group) => count.integerPart(group) !== 0 || sum.get(group) !== 0);
  const measured = summed.length === 0 ? summed : indexesWhere(size, (group) => max.has(group));
  const type = sum.hasDoubles ? 'double' : 'long';
  return [
    column('count', 'long', summed, count.integerParts(size)),
    column('sum', 'long', summed, sum.integerParts(size)),
    sum.hasDoubles ? column('sum', 'double', summed, sum.doubleParts(size)) : [],
    column('min', type, measured, min.all(size, type)),
    column('max', type, measured, max.all(size, type)),
  ].flat();
}
