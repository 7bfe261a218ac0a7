import { asCoded } from '../../query/aggregate/grouping.ts';
import { type Keys, keysFor } from '../../query/aggregate/keys.ts';
import { counting, MetricCollector } from '../../query/aggregate/metric-collector.ts';
import { Sums } from '../../query/aggregate/sums.ts';
import { ALL } from '../../query/dsl/logic.ts';
import { forEachBlock, matchingRows } from '../../query/filter/selection.ts';
import { within } from '../../query/tiers/spans.ts';
import { gather, indexesWhere } from '../../storage/columns/arrays.ts';
import { type Column, numberColumn, slotCount } from '../../storage/columns/column.ts';
import { PairDictionary } from '../../storage/columns/pair-dictionary.ts';
import { columnsNamed, type Table, withColumns } from '../../storage/columns/table.ts';
import { takeRows, takeSlots } from '../../storage/columns/take.ts';
import { type Rollup, TIER_WIDTH } from '../../storage/datasets/rollup.ts';
import { TIME } from '../../storage/fields.ts';
import { RECORDS, type StoredStatistic, statisticName } from '../../storage/system-fields.ts';
import { DAWN, DUSK } from '../../storage/values/time.ts';
import { groupRows, type RowKey } from './group-rows.ts';

const STATISTICS: StoredStatistic[] = ['count', 'sum', 'min', 'max'];

/** Groups raw rows, or rows of the same view at this or a finer tier, into the rows of a rollup. */
export function rollUp(all: Table, { by, metrics, tier, until }: Rollup): Table {
  const table = until === DUSK ? all : takeRows(all, matchingRows(all, within([{ start: DAWN, end: until }])));
  if (table.rows === 0) return { rows: 0, columns: [] };
  const buckets = keysFor('date', { grid: { interval: TIER_WIDTH[tier], zone: 'UTC', offset: 0 } });
  const bucketOfRow = { codes: keysOfSlots(columnsNamed(table, TIME.name)[0], buckets), radix: buckets.size };
  const keyColumns = by.flatMap((name) => columnsNamed(table, name));
  const rowKeys = [...keyColumns.map((column) => oneKeyPerRow(column, table.rows)), bucketOfRow];
  const { groups, samples } = groupRows(table.rows, rowKeys);
  const size = samples.length;

  const records = new Sums();
  const collectors = metrics.map(
    (name) => new MetricCollector({ kind: 'metric', field: { name, type: 'double' }, statistics: STATISTICS }),
  );
  const steps = [counting(records, table), ...collectors.map((collector) => collector.bind(table))];
  forEachBlock(table, ALL, (block) => {
    for (const step of steps) step({ ...block, groups: groups.subarray(block.start), groupCount: size });
  });

  const times = numberColumn(TIME, gather(buckets.values() as Float64Array, gather(bucketOfRow.codes, samples)));
  const keys = takeRows({ rows: table.rows, columns: keyColumns }, samples);
  return withColumns(
    { rows: size, columns: [times, ...keys.columns] },
    numberColumn(RECORDS, records.integerParts(size)),
    ...collectors.flatMap((collector, index) => metricColumns(collector, metrics[index], size)),
  );
}

function keysOfSlots({ values, codes }: Column, keys: Keys): Uint32Array {
  const keyAt = keys.bind(values);
  const byValue = new Uint32Array(values.length);
  for (let index = 0; index < byValue.length; index++) byValue[index] = keyAt(index);
  return codes ? gather(byValue, codes) : byValue;
}

/** In a view a missing value is a key and so is a whole array, which is why every view counts each record once. */
function oneKeyPerRow(column: Column, rows: number): RowKey {
  const coded = asCoded(column);
  const keys = keysFor(column.type);
  const codes = coded?.codes ?? keysOfSlots(column, keys);
  const { owners } = column;
  if (!owners) return { codes, radix: coded?.values.length ?? keys.size };
  const arrays = new PairDictionary();
  const byRow = new Uint32Array(rows);
  for (let slot = 0; slot < slotCount(column); slot++) {
    byRow[owners[slot]] = arrays.codeOf(byRow[owners[slot]], codes[slot]) + 1;
  }
  return { codes: byRow, radix: arrays.size + 1 };
}

function metricColumns({ count, sum, min, max }: MetricCollector, metric: string, size: number): Column[] {
  const column = (
    statistic: StoredStatistic,
    type: 'long' | 'double',
    groups: Uint32Array,
    values: Float64Array | bigint[],
  ) => {
    const whole = numberColumn({ name: statisticName(statistic, metric), type }, values);
    return groups.length === 0 ? [] : groups.length === size ? whole : takeSlots(whole, groups, groups);
  };
  // The two differ only in corrections, where a count may cancel out and leave a sum.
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
