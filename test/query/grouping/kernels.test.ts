import { describe, expect, test } from 'vitest';
import { BucketContents } from '../../../query/aggregate/bucket-contents.ts';
import { MetricCollector } from '../../../query/aggregate/metric-collector.ts';
import { TermsCollector } from '../../../query/aggregate/terms-collector.ts';
import { BucketBudget } from '../../../query/budget.ts';
import { ALL } from '../../../query/filter/logic.ts';
import { matchingBlocks } from '../../../query/filter/selection.ts';
import { collectorInput, rollupStatistics } from '../../../query/grouping/choose-kernel.ts';
import { groupRows } from '../../../query/grouping/group-rows.ts';
import { planPreAggregation, preAggregate } from '../../../query/grouping/pre-aggregation.ts';
import { generalStatistics } from '../../../query/grouping/rollup-general.ts';
import { integerStatistics } from '../../../query/grouping/rollup-integers.ts';
import { numberColumn, rowScalars } from '../../../storage/columns/column.ts';
import { RECORDS, statisticName } from '../../../storage/schema/system-fields.ts';

const MAX_UINT32 = 4_294_967_295;
const MAX_SAFE = 9_007_199_254_740_991; // 2^53 - 1
const MAX_LONG = 9_223_372_036_854_775_807n; // 2^63 - 1
const STATISTICS = ['count', 'sum', 'min', 'max'];
const PORT = { name: 'port', type: 'long' };
const PORTS = [22, 80, 0];
/** Pre-aggregation wants eight rows for each key, so every table also has these, on port 0, which no check reads. */
const PADDING = 8 * PORTS.length;

const metric = (statistics, name = 'bytes') => ({ kind: 'metric', field: { name, type: 'long' }, statistics });
const byPort = (...children) => ({ kind: 'terms', fields: [PORT], size: 9, minCount: 1, order: [], children });

/** Each cell is a value, an array of them, or null. They are stored in the narrowest type, as in a segment. */
function columnOf(name, cells) {
  const values = cells.flatMap((cell) => cell ?? []);
  const isDense = cells.every((cell) => cell !== null && !Array.isArray(cell));
  const rowOfSlot = isDense ? null : Uint32Array.from(cells.flatMap((cell, row) => [cell ?? []].flat().fill(row)));
  if (values.some((value) => typeof value === 'bigint'))
    return numberColumn({ name, type: 'long' }, values.map(BigInt), rowOfSlot);
  const Width = values.every((value) => value === value >>> 0) ? Uint32Array : Float64Array;
  const type = values.every(Number.isInteger) ? 'long' : 'double';
  return numberColumn({ name, type }, Width.from(values), rowOfSlot);
}

/** A raw row is [port, bytes]. A rollup's is [port, records, count, sum, min, max], and so is an expected group. */
function tableOf({ raw, rollup }) {
  const names = raw ? ['bytes'] : [RECORDS.name, ...STATISTICS.map((each) => statisticName(each, 'bytes'))];
  const rows = [...(raw ?? rollup), ...Array(PADDING).fill([0, 1, 1, 1, 1, 1])];
  const codes = Uint8Array.from(rows, ([port]) => PORTS.indexOf(port));
  const cellsAt = (index) => rows.map((row) => row[index + 1]);
  const ports = { ...PORT, values: Float64Array.from(PORTS), codes, rowOfSlot: null };
  return { rows: rows.length, columns: [ports, ...names.map((name, index) => columnOf(name, cellsAt(index)))] };
}

function readRollup(columns, ports, statistics = STATISTICS) {
  const valuesAt = (name, row) => columns.flatMap((column) => (column.name === name ? rowScalars(column, row) : []));
  const statisticAt = (statistic, row) => {
    const values = valuesAt(statisticName(statistic, 'bytes'), row);
    if (statistic === 'min' || statistic === 'max') return values[0] ?? null;
    // A sum has a column for integers and one for doubles.
    return values.length === 0 ? 0 : values.reduce((a, b) => a + b);
  };
  const groups = ports.map((port, row) => [
    port,
    ...valuesAt(RECORDS.name, row),
    ...statistics.map((statistic) => statisticAt(statistic, row)),
  ]);
  return groups.filter(([port]) => port !== 0).sort(([a], [b]) => a - b);
}

function hashGroups({ table, filter }, statistics) {
  const contents = new BucketContents([new MetricCollector(metric(statistics))]);
  const collector = new TermsCollector(byPort(), contents, false);
  const collect = collector.bind(table);
  for (const selection of matchingBlocks(table, filter)) collect(selection);
  return collector
    .result(0, new BucketBudget(9))
    .buckets.map(({ key, count, children: [{ values }] }) => [...key, count, ...statistics.map((each) => values[each])])
    .filter(([port]) => port !== 0);
}

// biome-ignore format: a case reads best with all its rows on one line
const CASES = [
  {
    name: 'small integers',
    raw: [[80, 10], [22, 5], [80, 0], [80, 30]],
    groups: [[22, 1, 1, 5, 5, 5], [80, 3, 3, 40, 0, 30]],
  },
  {
    name: 'a sum beyond 2^32',
    raw: [[80, MAX_UINT32], [80, MAX_UINT32], [80, 2]],
    groups: [[80, 3, 3, 8_589_934_592, 2, MAX_UINT32]],
  },
  {
    name: 'negative values',
    raw: [[80, -7], [22, 4], [80, -2], [22, -4]],
    groups: [[22, 2, 2, 0, -4, 4], [80, 2, 2, -9, -7, -2]],
    preAggregation: 'not-small-integers',
  },
  {
    name: 'a sum just below 2^53',
    raw: [[80, MAX_SAFE - 101], [80, 1]],
    groups: [[80, 2, 2, MAX_SAFE - 100, 1, MAX_SAFE - 101]],
    preAggregation: 'not-small-integers',
  },
  {
    name: 'a sum of 2^53 + 1',
    raw: [[80, MAX_SAFE], [80, 2], [22, 1]],
    groups: [[22, 1, 1, 1, 1, 1], [80, 2, 2, 9_007_199_254_740_993n, 2, MAX_SAFE]],
    preAggregation: 'not-small-integers',
    integers: 'wide-sum',
  },
  {
    name: 'a sum that passes 2^53 and comes back',
    raw: [[80, MAX_SAFE], [80, 2], [80, -MAX_SAFE]],
    groups: [[80, 3, 3, 2, -MAX_SAFE, MAX_SAFE]],
    preAggregation: 'not-small-integers',
    integers: 'wide-sum',
  },
  {
    name: 'values next to 2^63',
    raw: [[80, MAX_LONG], [80, MAX_LONG - 1n]],
    groups: [[80, 2, 2, 18_446_744_073_709_551_613n, MAX_LONG - 1n, MAX_LONG]],
    preAggregation: 'not-small-integers',
    integers: 'not-integers',
  },
  {
    name: 'missing values',
    raw: [[80, null], [22, null], [80, 6]],
    groups: [[22, 1, 0, 0, null, null], [80, 2, 1, 6, 6, 6]],
    preAggregation: 'not-small-integers',
    integers: 'not-integers',
  },
  {
    name: 'arrays',
    raw: [[80, [3, 3, 9]], [22, 1]],
    groups: [[22, 1, 1, 1, 1, 1], [80, 1, 3, 15, 3, 9]],
    preAggregation: 'not-small-integers',
    integers: 'not-integers',
  },
  {
    name: 'decimals',
    raw: [[80, 0.5], [80, 2.25]],
    groups: [[80, 2, 2, 2.75, 0.5, 2.25]],
    preAggregation: 'not-small-integers',
    integers: 'not-integers',
  },
  {
    name: 'rows of a rollup',
    rollup: [[80, 5, 4, 100, 10, 40], [22, 1, 1, 7, 7, 7], [80, 2, 2, 55, 5, 50]],
    groups: [[22, 1, 1, 7, 7, 7], [80, 7, 6, 155, 5, 50]],
    preAggregation: 'rollup',
  },
  {
    name: 'a correction that removes a record',
    rollup: [[80, 3, 3, 60, 10, 30], [80, -1, -1, -20, null, null]],
    groups: [[80, 2, 2, 40, 10, 30]],
    preAggregation: 'rollup',
    integers: 'not-integers',
  },
  {
    name: 'a correction that takes a sum back below 2^53',
    rollup: [[80, 2, 2, 9_007_199_254_740_993n, 2, MAX_SAFE], [80, -1, -1, -2, null, null]],
    groups: [[80, 1, 1, MAX_SAFE, 2, MAX_SAFE]],
    preAggregation: 'rollup',
    integers: 'not-integers',
  },
  {
    name: 'a correction that removes the only value',
    rollup: [[80, 2, 1, 8, 8, 8], [80, -1, -1, -8, 8, 8]],
    groups: [[80, 1, 0, 0, 8, 8]],
    preAggregation: 'rollup',
    integers: 'zero-count',
  },
];

// `preAggregation` and `integers` are the reasons for which those kernels must decline a case.
describe.each(CASES)('$name', ({ groups, preAggregation, integers, ...rows }) => {
  const table = tableOf(rows);
  const [{ codes }] = table.columns;
  const rowGroups = groupRows(table.rows, [{ codes, radix: PORTS.length }]);
  const ports = Array.from(rowGroups.firstRows, (row) => PORTS[codes[row]]);
  const withoutExtremes = groups.map((group) => group.slice(0, 4));

  test('hash grouping', () => {
    expect(hashGroups({ table, filter: ALL }, STATISTICS)).toEqual(groups);
  });

  test('pre-aggregation', () => {
    const result = preAggregate(table, ALL, { keys: ['port'], sums: ['bytes'] });
    const read = ({ columns }) =>
      readRollup(
        columns,
        Array.from(columns[0].codes, (code) => PORTS[code]),
        ['count', 'sum'],
      );
    expect(result.ok ? read(result.table) : result.reason).toEqual(preAggregation ?? withoutExtremes);
  });

  test('the general rollup kernel', () => {
    expect(readRollup(generalStatistics(table, ['bytes'], rowGroups), ports)).toEqual(groups);
  });

  test('the integer rollup kernel', () => {
    const result = integerStatistics(table, ['bytes'], rowGroups);
    expect(result.ok ? readRollup(result.columns, ports) : result.reason).toEqual(integers ?? groups);
  });

  test('whichever kernels are chosen', () => {
    const input = collectorInput([byPort(metric(['count', 'sum']))])({ table, filter: ALL });
    expect(input.table === table).toBe(preAggregation !== undefined);
    expect(hashGroups(input, ['count', 'sum'])).toEqual(withoutExtremes);
    expect(readRollup(rollupStatistics(table, ['bytes'], rowGroups), ports)).toEqual(groups);
  });
});

test('pre-aggregation applies the filter, so that the collectors need not', () => {
  const table = tableOf({
    raw: [
      [80, 10],
      [22, 5],
      [80, 3],
      [80, 30],
    ],
  });
  const filter = { kind: 'range', field: metric().field, lower: { value: 10, inclusive: true }, upper: null };
  const input = collectorInput([byPort(metric(['sum']))])({ table, filter });
  expect([input.table.rows, hashGroups(input, ['sum'])]).toEqual([1, [[80, 2, 40]]]);
});

test.each([
  ['an average', [byPort(metric(['avg']))], undefined],
  ['a maximum', [byPort(metric(['max']))], 'not-a-sum'],
  ['top hits', [byPort({ kind: 'top_hits', request: { from: 0, size: 1, sort: [] } })], 'needs-rows'],
  ['nested objects', [{ kind: 'nested', up: 0, down: ['hops'], children: [] }], 'needs-rows'],
  ['four sums', [...'abcd'].map((name) => metric(['sum'], name)), undefined],
  ['five sums', [...'abcde'].map((name) => metric(['sum'], name)), 'many-sums'],
])('whether %s can be pre-aggregated', (_name, aggregations, reason) => {
  expect(planPreAggregation(aggregations).reason).toBe(reason);
});

test.each([
  ['a key without a dictionary', 4096, [columnOf('port', Array(4096).fill(80))], 'uncoded-key'],
  ['a missing key', 4096, [numberColumn(PORT, Uint8Array.of(80), Uint32Array.of(0))], 'uncoded-key'],
  ['fewer than eight rows for each of 256 codes', 2047, [numberColumn(PORT, new Uint8Array(2047))], 'many-keys'],
  ['eight rows for each', 2048, [numberColumn(PORT, new Uint8Array(2048))], undefined],
  ['so many rows that a sum could pass 2^53', 2 ** 21 + 1, [], 'many-rows'],
])('whether a table with %s is pre-aggregated', (_name, rows, columns, reason) => {
  expect(preAggregate({ rows, columns }, ALL, { keys: ['port'], sums: [] }).reason).toBe(reason);
});

// A radix of 200 for six rows makes it sort them; one of 3 makes it use an array of all combinations.
test.each([3, 200])('rows are grouped by two keys of radix %i', (radix) => {
  const keys = [Uint8Array.of(0, 1, 0, 1, 0, 2), Uint8Array.of(1, 0, 1, 1, 0, 0)].map((codes) => ({ codes, radix }));
  const { groups, firstRows } = groupRows(6, keys);
  expect(Array.from(groups, (group) => firstRows[group])).toEqual([0, 1, 0, 3, 4, 5]);
  expect(firstRows).toHaveLength(5);
});
