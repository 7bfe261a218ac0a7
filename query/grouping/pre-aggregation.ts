import {
  type Codes,
  type Column,
  columnsNamed,
  gather,
  indexesWhere,
  isCodes,
  numberColumn,
  plainNumbers,
} from '../../storage/columns/index.ts';
import { isNumeric, RECORDS, statisticName } from '../../storage/schema/index.ts';
import { storedStatistics, weightsOf } from '../aggregate/measured-columns.ts';
import { ALL } from '../filter/logic.ts';
import { bindFilter } from '../filter/matcher.ts';
import { MAX_CELLS, MAX_SUMS, sumByCell } from '../kernels/kernels.ts';
import type { Aggregation, Filter, Metric } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import { keyNames, needsOf } from '../tiers/needs.ts';
import { asCoded } from './hash-grouping.ts';

/** The names of the columns to group by and of those to add up. */
interface PreAggregation {
  keys: string[];
  sums: string[];
}

type PlanResult = ({ ok: true } & PreAggregation) | { ok: false; reason: 'needs-rows' | 'not-a-sum' | 'many-sums' };

type PreAggregated =
  | { ok: true; table: ScannedTable }
  | { ok: false; reason: 'rollup' | 'many-rows' | 'uncoded-key' | 'many-keys' | 'not-small-integers' };

/** A cell, which is one combination of keys, costs about as much as this many rows. */
const ROWS_PER_CELL = 8;
/** So many 32-bit values cannot add up to more than 2^53. */
const MAX_ROWS = 2 ** 21;

export function planPreAggregation(aggregations: readonly Aggregation[]): PlanResult {
  if (!aggregations.every(takesRollups)) return { ok: false, reason: 'needs-rows' };
  const needs = needsOf(ALL, aggregations);
  if (!needs.metrics.every(isAdditive)) return { ok: false, reason: 'not-a-sum' };
  const sums = [...new Set(needs.metrics.map(({ field }) => field.name))];
  if (sums.length > MAX_SUMS) return { ok: false, reason: 'many-sums' };
  return { ok: true, keys: [...keyNames(needs)], sums };
}

function takesRollups(aggregation: Aggregation): boolean {
  if (aggregation.kind === 'top_hits' || aggregation.kind === 'nested') return false;
  return !('children' in aggregation) || aggregation.children.every(takesRollups);
}

function isAdditive(metric: Metric): boolean {
  return isNumeric(metric.field.type) && storedStatistics(metric).every((each) => each === 'sum' || each === 'count');
}

/**
 * The fast kernel of searches. One pass in WebAssembly adds a raw segment's matching rows up by their dictionary
 * codes. The result has the form of a tiny rollup, which leaves the collectors next to nothing to do.
 */
export function preAggregate(table: ScannedTable, filter: Filter, plan: PreAggregation): PreAggregated {
  const { rows, budget } = table;
  if (weightsOf(table)) return { ok: false, reason: 'rollup' };
  if (rows > MAX_ROWS) return { ok: false, reason: 'many-rows' };
  const keyColumns = plan.keys.flatMap((name) => columnsNamed(table, name));
  const coded = keyColumns.map((column) => (column.rowOfSlot ? undefined : asCoded(column)));
  if (!coded.every((key) => key !== undefined)) return { ok: false, reason: 'uncoded-key' };
  const keys = coded.map(({ codes, values }) => ({ codes, radix: values.length }));
  const cells = keys.reduce((product, { radix }) => product * radix, 1);
  if (cells > Math.min(MAX_CELLS, rows / ROWS_PER_CELL)) return { ok: false, reason: 'many-keys' };
  const metrics = plan.sums.flatMap((name) => columnsNamed(table, name));
  if (!metrics.every(isSmallIntegers)) return { ok: false, reason: 'not-small-integers' };
  const mask = bindFilter(filter, table);
  if (mask === false) return { ok: true, table: { rows: 0, columns: [] } };

  const summed = metrics.map((column) => plainNumbers(column) as Codes);
  const [counts, ...sums] = sumByCell({ rows, mask: mask === true ? null : mask, keys, cells, summed });
  const used = indexesWhere(cells, (cell) => counts[cell] > 0);
  const records = gather(counts, used);
  let stride = cells;
  const groupKeys = coded.map(({ values }, index) => {
    stride /= values.length;
    return { ...keyColumns[index], values, codes: used.map((cell) => Math.floor(cell / stride) % values.length) };
  });
  const statistics = metrics.flatMap(({ name }, index) => [
    numberColumn({ name: statisticName('count', name), type: 'long' }, records),
    numberColumn({ name: statisticName('sum', name), type: 'long' }, gather(sums[index], used)),
  ]);
  const columns = [...groupKeys, numberColumn(RECORDS, records), ...statistics];
  return { ok: true, table: { rows: used.length, columns, budget } };
}

/** True if every row has exactly one unsigned integer of at most 32 bits, which is all that WebAssembly adds up. */
export function isSmallIntegers({ type, values, rowOfSlot }: Column): boolean {
  return type === 'long' && !rowOfSlot && isCodes(values);
}
