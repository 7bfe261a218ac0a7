import { Grouping } from '../../query/aggregate/grouping.ts';
import { keysFor } from '../../query/aggregate/keys.ts';
import { counting, MetricCollector } from '../../query/aggregate/metric-collector.ts';
import { Sums } from '../../query/aggregate/sums.ts';
import { forEachBlock } from '../../query/filter/selection.ts';
import { within } from '../../query/tiers/spans.ts';
import { sequence, withRoom } from '../../storage/columns/arrays.ts';
import { type Column, numberColumn, slotCount } from '../../storage/columns/column.ts';
import { widen } from '../../storage/columns/number-dictionary.ts';
import { PairDictionary } from '../../storage/columns/pair-dictionary.ts';
import { columnsNamed, rowTimes, type Table, withColumns } from '../../storage/columns/table.ts';
import { takeRows } from '../../storage/columns/take.ts';
import { type Rollup, TIER_WIDTH } from '../../storage/datasets/rollup.ts';
import { type Field, TIME } from '../../storage/fields.ts';
import { RECORDS, type StoredStatistic, statisticName } from '../../storage/system-fields.ts';
import { DAWN, floorTo } from '../../storage/values/time.ts';

const STATISTICS: StoredStatistic[] = ['count', 'sum', 'min', 'max'];

/** Groups raw rows, or rows of the same view at this or a finer tier, into the rows of a rollup. */
export function rollUp(table: Table, { by, metrics, tier, until }: Rollup): Table {
  if (table.rows === 0) return { rows: 0, columns: [] };
  const width = TIER_WIDTH[tier];
  const keyColumns = [TIME.name, ...by].flatMap((name) => columnsNamed(table, name));
  const splits = keyColumns.map((column, index) =>
    index === 0
      ? new Grouping(keysFor('date', { grid: { interval: width, zone: 'UTC', offset: 0 } }), false).bind(
          column,
          table.rows,
        )
      : new Grouping(keysFor('long'), true).bind(oneKeyPerRow(column, table.rows), table.rows),
  );
  const records = new Sums();
  const collectors = metrics.map(
    (name) => new MetricCollector({ kind: 'metric', field: { name, type: 'double' }, statistics: STATISTICS }),
  );
  const steps = [counting(records, table), ...collectors.map((collector) => collector.bind(table))];

  // Groups are numbered as they appear, and a group's first row lends it its keys.
  let firstRows = new Uint32Array(0);
  let size = 0;
  forEachBlock(table, within([{ start: DAWN, end: until }]), (block) => {
    const grouped = splits.reduce((selection, split) => split(selection), block);
    for (const step of steps) step(grouped);
    firstRows = withRoom(firstRows, grouped.groupCount);
    for (let at = 0; at < grouped.length; at++) if (grouped.groups[at] === size) firstRows[size++] = grouped.rows[at];
  });

  const keys = takeRows({ rows: table.rows, columns: keyColumns }, firstRows.subarray(0, size));
  return withColumns(
    keys,
    numberColumn(
      TIME,
      new Float64Array(rowTimes(keys)).map((time) => floorTo(time, width)),
    ),
    tabulate(RECORDS, sequence(size), size, (group) => records.integerPart(group)),
    ...collectors.flatMap((collector, index) => metricColumns(collector, metrics[index], size)),
  );
}

/** In a view a missing value is a key and so is a whole array, which is why every view counts each record once. */
function oneKeyPerRow(column: Column, rows: number): Column {
  const { codes, owners, values } = column;
  if (!owners) return codes ? { ...column, type: 'long', values: sequence(values.length) } : column;
  const keyAt = codes ? (slot: number) => codes[slot] : keysFor(column.type).bind(values);
  const arrays = new PairDictionary();
  const keys = new Uint32Array(rows);
  for (let slot = 0; slot < slotCount(column); slot++) {
    keys[owners[slot]] = arrays.codeOf(keys[owners[slot]], keyAt(slot)) + 1;
  }
  return { ...column, type: 'long', values: sequence(arrays.size + 1), codes: keys, owners: null };
}

function metricColumns({ count, sum, min, max }: MetricCollector, metric: string, size: number): Column[] {
  const column = (statistic: StoredStatistic, type: 'long' | 'double', groups: Uint32Array, value: ValueOfGroup) =>
    groups.length === 0 ? [] : tabulate({ name: statisticName(statistic, metric), type }, groups, size, value);
  // The two differ only in corrections, where a count may cancel out and leave a sum.
  const summed = sequence(size).filter((group) => count.integerPart(group) !== 0 || sum.get(group) !== 0);
  const measured = summed.length === 0 ? summed : sequence(size).filter((group) => max.get(group) !== null);
  const type = sum.hasDoubles ? 'double' : 'long';
  return [
    column('count', 'long', summed, (group) => count.integerPart(group)),
    column('sum', 'long', summed, (group) => sum.integerPart(group)),
    sum.hasDoubles ? column('sum', 'double', summed, (group) => sum.doublePart(group)) : [],
    column('min', type, measured, (group) => min.get(group)),
    column('max', type, measured, (group) => max.get(group)),
  ].flat();
}

type ValueOfGroup = (group: number) => number | bigint | null;

function tabulate(field: Field, groups: Uint32Array, size: number, valueOfGroup: ValueOfGroup) {
  const numbers = new Float64Array(groups.length);
  const wide: [number, bigint][] = [];
  for (let at = 0; at < groups.length; at++) {
    const value = valueOfGroup(groups[at]);
    if (typeof value === 'bigint' && field.type === 'long') wide.push([at, value]);
    else numbers[at] = Number(value);
  }
  return numberColumn(field, widen(numbers, wide), groups.length === size ? null : groups);
}
