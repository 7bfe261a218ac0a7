import { gather } from '../../storage/columns/arrays.ts';
import { type Column, slotCount } from '../../storage/columns/column.ts';
import { PairDictionary } from '../../storage/columns/dictionaries.ts';
import { columnsNamed, type Table, withColumns } from '../../storage/columns/table.ts';
import { takeRows } from '../../storage/columns/take.ts';
import { type Rollup, TIER_WIDTH } from '../../storage/datasets/rollup.ts';
import { withUnsignedLiterals } from '../../storage/records/unsigned-literals.ts';
import { TIME } from '../../storage/schema/field.ts';
import { MAX_TIME, MIN_TIME } from '../../values/time.ts';
import { matchingRows } from '../filter/selection.ts';
import { within } from '../tiers/spans.ts';
import { groupRows, type RowKey } from './group-rows.ts';
import { asCoded } from './hash-grouping.ts';
import { type KeyDictionary, keyDictionaryFor } from './key-dictionary.ts';
import { collectStatistics } from './rollup-general.ts';
import { plainStatistics } from './rollup-integers.ts';
import { unreadableCounts } from './unreadable-counts.ts';

/** Groups raw rows, or rows of the same view at this or a finer tier, into the rows of a rollup. */
export function rollUp(stored: Table, { by, metrics, tier, until, unsigned }: Rollup): Table {
  const all = withUnsignedLiterals(stored, unsigned);
  const table = until === MAX_TIME ? all : takeRows(all, matchingRows(all, within([{ start: MIN_TIME, end: until }])));
  if (table.rows === 0) return { rows: 0, columns: [] };
  const buckets = keyDictionaryFor('date', { grid: { interval: TIER_WIDTH[tier], zone: 'UTC', offset: 0 } });
  const bucketOfRow = { codes: keysOfSlots(columnsNamed(table, TIME.name)[0], buckets), radix: buckets.size };
  const keyColumns = by.flatMap((name) => columnsNamed(table, name));
  const rowKeys = [...keyColumns.map((column) => oneKeyPerRow(column, table.rows)), bucketOfRow];
  const groups = groupRows(table.rows, rowKeys);
  const { samples } = groups;

  const times = { ...TIME, values: buckets.values(), codes: gather(bucketOfRow.codes, samples), rowOfSlot: null };
  const keys = takeRows({ rows: table.rows, columns: keyColumns }, samples);
  const statistics = plainStatistics(table, metrics, groups) ?? collectStatistics(table, metrics, groups);
  return withColumns(
    { rows: samples.length, columns: [times, ...keys.columns] },
    ...statistics,
    ...unreadableCounts(table, metrics, groups),
  );
}

function keysOfSlots({ values, codes }: Column, keys: KeyDictionary): Uint32Array {
  const keyAt = keys.bind(values);
  const byValue = new Uint32Array(values.length);
  for (let index = 0; index < byValue.length; index++) byValue[index] = keyAt(index);
  return codes ? gather(byValue, codes) : byValue;
}

/** In a view a missing value is a key and so is a whole array, which is why every view counts each record once. */
function oneKeyPerRow(column: Column, rows: number): RowKey {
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
