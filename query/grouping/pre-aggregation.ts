import { type Codes, gather, indexesWhere } from '../../storage/columns/arrays.ts';
import { type Column, type ColumnValues, isCodes, numberColumn, plainNumbers } from '../../storage/columns/column.ts';
import { columnsNamed } from '../../storage/columns/table.ts';
import { isNumeric, TIME } from '../../storage/schema/field.ts';
import { RECORDS, statisticName } from '../../storage/schema/system-fields.ts';
import { storedStatistics, weightsOf } from '../aggregate/measured-columns.ts';
import { bindFilter } from '../filter/matcher.ts';
import { MAX_CELLS, MAX_SUMS, sumByCell } from '../kernels/kernels.ts';
import type { Aggregation, Filter } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import { needsOf } from '../tiers/needs.ts';
import { asCoded } from './hash-grouping.ts';

/** The columns by which to condense rows, and those to add up. */
export interface Essence {
  keys: string[];
  sums: string[];
}

/** A cell costs about as much as this many rows. */
const ROWS_PER_CELL = 8;
const MAX_ROWS = 2 ** 21;

/** Undefined if the aggregations need single rows, or statistics that do not add up. */
export function essenceOf(aggregations: readonly Aggregation[]): Essence | undefined {
  const { keys, metrics, cuts } = needsOf({ kind: 'all' }, aggregations);
  const addsUp = metrics.every(
    (metric) =>
      isNumeric(metric.field.type) && storedStatistics(metric).every((each) => each === 'sum' || each === 'count'),
  );
  const sums = [...new Set(metrics.map(({ field }) => field.name))];
  if (!addsUp || sums.length > MAX_SUMS || !aggregations.every(takesRollups)) return undefined;
  return { keys: [...new Set([...keys, ...(cuts.points.length + cuts.grids.length > 0 ? [TIME.name] : [])])], sums };
}

function takesRollups(aggregation: Aggregation): boolean {
  if (['metric', 'cardinality', 'percentiles'].includes(aggregation.kind)) return true;
  return (
    ['terms', 'date_histogram', 'filters'].includes(aggregation.kind) &&
    'children' in aggregation &&
    aggregation.children.every(takesRollups)
  );
}

/**
 * The matching rows of a raw segment, rolled up on the spot by their dictionary codes. Where keys have few values
 * this is one pass in WebAssembly, and the collectors, which take a rollup as they take raw rows, get next to nothing
 * to do. Undefined where it does not apply: for gaps, arrays, wide numbers and many keys.
 */
export function condense(table: ScannedTable, filter: Filter, essence: Essence): ScannedTable | undefined {
  if (weightsOf(table) || table.rows > MAX_ROWS) return undefined;
  const keys = codedColumns(table, essence.keys);
  const summed = essence.sums.flatMap((name) => columnsNamed(table, name));
  const cells = keys?.reduce((product, { values }) => product * values.length, 1) ?? Infinity;
  if (!keys || cells > Math.min(MAX_CELLS, table.rows / ROWS_PER_CELL) || !summed.every(isSmallIntegers))
    return undefined;
  const mask = bindFilter(filter, table);
  if (mask === false) return { rows: 0, columns: [] };

  const digits = keys.map(({ codes, values }) => ({ codes, radix: values.length }));
  const amounts = summed.map((column) => plainNumbers(column) as Codes);
  const [counts, ...sums] = sumByCell({
    rows: table.rows,
    mask: mask === true ? null : mask,
    keys: digits,
    cells,
    summed: amounts,
  });
  const used = indexesWhere(cells, (cell) => counts[cell] > 0);
  const records = gather(counts, used);
  let place = cells;
  const keyColumns = keys.map((column) => {
    const unit = place / column.values.length;
    place = unit;
    return { ...column, codes: used.map((cell) => Math.floor(cell / unit) % column.values.length) };
  });
  const statistics = summed.flatMap(({ name }, index) => [
    numberColumn({ name: statisticName('count', name), type: 'long' }, records),
    numberColumn({ name: statisticName('sum', name), type: 'long' }, gather(sums[index], used)),
  ]);
  return {
    rows: used.length,
    columns: [...keyColumns, numberColumn(RECORDS, records), ...statistics],
    budget: table.budget,
  };
}

function codedColumns(
  table: ScannedTable,
  names: string[],
): (Column & { values: ColumnValues; codes: Codes })[] | undefined {
  const columns = names.flatMap((name) => columnsNamed(table, name));
  const coded = columns.flatMap((column) => {
    const coding = column.rowOfSlot ? undefined : asCoded(column);
    return coding ? { ...column, ...coding } : [];
  });
  return coded.length === columns.length ? coded : undefined;
}

export function isSmallIntegers({ type, values, rowOfSlot }: Column): boolean {
  return type === 'long' && !rowOfSlot && isCodes(values);
}
