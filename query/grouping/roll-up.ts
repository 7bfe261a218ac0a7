import {
  type Column,
  columnFromRows,
  columnsNamed,
  gather,
  numberColumn,
  PairDictionary,
  plainNumbers,
  slotCount,
  type Table,
  takeRows,
  unreadableColumns,
  withColumns,
} from '../../storage/columns/index.ts';
import { type Rollup, TIER_WIDTH } from '../../storage/datasets/index.ts';
import { withUnsignedLiterals } from '../../storage/records/index.ts';
import { isTruncationCounter, REMAINDER, TIME, unreadableCountName } from '../../storage/schema/index.ts';
import { MAX_TIME, MIN_TIME } from '../../values/time.ts';
import { weightsOf } from '../aggregate/measured-columns.ts';
import { matchingRows } from '../filter/selection.ts';
import type { KeyCodes } from '../kernels/kernels.ts';
import { within } from '../tiers/spans.ts';
import { rollupStatistics } from './choose-kernel.ts';
import { groupRows, type RowGroups } from './group-rows.ts';
import { asCoded } from './hash-grouping.ts';
import { type KeyDictionary, keyDictionaryFor } from './key-dictionary.ts';

/** Groups raw rows, or rows of the same view at this or a finer tier, into the rows of a rollup. */
export function rollUp(stored: Table, { by, metrics, tier, until, unsigned }: Rollup): Table {
  const all = withUnsignedLiterals(stored, unsigned);
  const table = until === MAX_TIME ? all : takeRows(all, matchingRows(all, within([{ start: MIN_TIME, end: until }])));
  if (table.rows === 0) return { rows: 0, columns: [] };
  const buckets = keyDictionaryFor('date', { grid: { interval: TIER_WIDTH[tier], zone: 'UTC', offset: 0 } });
  const bucketOfRow = { codes: keysOfSlots(columnsNamed(table, TIME.name)[0], buckets), radix: buckets.size };
  const keyColumns = [...by, REMAINDER.name].flatMap((name) => columnsNamed(table, name));
  const rowKeys = [...keyColumns.map((column) => oneKeyPerRow(column, table.rows)), bucketOfRow];
  const groups = groupRows(table.rows, rowKeys);
  const { firstRows } = groups;

  const times = { ...TIME, values: buckets.values(), codes: gather(bucketOfRow.codes, firstRows), rowOfSlot: null };
  const keys = takeRows({ rows: table.rows, columns: keyColumns }, firstRows);
  return withColumns(
    { rows: firstRows.length, columns: [times, ...keys.columns] },
    ...rollupStatistics(table, metrics, groups),
    ...unreadableCounts(table, metrics, groups),
    ...truncationCounters(table, groups),
  );
}

function keysOfSlots({ values, codes }: Column, keys: KeyDictionary): Uint32Array {
  const keyAt = keys.bind(values);
  const byValue = new Uint32Array(values.length);
  for (let index = 0; index < byValue.length; index++) byValue[index] = keyAt(index);
  return codes ? gather(byValue, codes) : byValue;
}

/** In a view a missing value is a key and so is a whole array, which is why every view counts each record once. */
function oneKeyPerRow(column: Column, rows: number): KeyCodes {
  const coded = asCoded(column);
  const keys = keyDictionaryFor(column.type);
  const codes = coded?.codes ?? keysOfSlots(column, keys);
  const { rowOfSlot } = column;
  if (!rowOfSlot) return { codes, radix: coded?.values.length ?? keys.size };
  const arrays = new PairDictionary();
  const byRow = new Uint32Array(rows);
  for (let slot = 0; slot < slotCount(column); slot++) {
    byRow[rowOfSlot[slot]] = arrays.codeOf(byRow[rowOfSlot[slot]], codes[slot]) + 1;
  }
  return { codes: byRow, radix: arrays.size + 1 };
}

function truncationCounters(table: Table, { groups, firstRows }: RowGroups): Column[] {
  return table.columns
    .filter(({ name }) => isTruncationCounter(name))
    .flatMap((column) => {
      const amounts = plainNumbers(column);
      const sums = new Float64Array(firstRows.length).fill(Number.NaN);
      for (let slot = 0; slot < amounts.length; slot++) {
        const group = groups[column.rowOfSlot?.[slot] ?? slot];
        sums[group] = (sums[group] || 0) + Number(amounts[slot]);
      }
      return columnFromRows({ name: column.name, type: 'double' }, sums);
    });
}

/** Counts each group's values of a metric that are not numbers, so that searches can warn of them. */
function unreadableCounts(table: Table, metrics: readonly string[], { groups, firstRows }: RowGroups): Column[] {
  const isRollup = weightsOf(table) !== undefined;
  return metrics.flatMap((metric) => {
    const name = unreadableCountName(metric);
    const columns = isRollup ? columnsNamed(table, name) : unreadableColumns(table, { name: metric, type: 'double' });
    if (columns.length === 0) return [];
    const counts = new Float64Array(firstRows.length);
    for (const column of columns) {
      const amounts = isRollup ? plainNumbers(column) : undefined;
      for (let slot = 0, end = slotCount(column); slot < end; slot++) {
        counts[groups[column.rowOfSlot?.[slot] ?? slot]] += Number(amounts?.[slot] ?? 1);
      }
    }
    return numberColumn({ name, type: 'long' }, counts);
  });
}
