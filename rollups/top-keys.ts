import { anyOf, type Filter, matchingRows, not, rollUp, topOf, within } from '../query/index.ts';
import {
  type Column,
  columnFromRows,
  columnsNamed,
  concatTables,
  constantColumn,
  indexesOf,
  NumberDictionary,
  numberColumn,
  partition,
  plainNumbers,
  rowTimes,
  slotCount,
  type Table,
  takeRows,
  withColumns,
} from '../storage/columns/index.ts';
import { rawColumnsOf } from '../storage/datasets/index.ts';
import {
  counterColumn,
  DROPPED_RECORDS,
  type Field,
  IRREGULAR_KEYS,
  RECORDS,
  REMAINDER,
  SURVIVED,
  SYSTEM_PREFIX,
  statisticName,
  TRUNCATIONS,
  thresholdOf,
} from '../storage/schema/index.ts';
import { draftSegments, type SegmentDraft, type SegmentReader } from '../storage/segments/index.ts';
import { bucketsAt } from './segment-lists.ts';
import { RunningTotal, rowsWhere, withoutCancelled } from './tables.ts';
import type { TruncateRequest, TruncateResult } from './worker.ts';

/** Marks the keys that raw data still has, while a truncation runs. It is never stored. */
const IN_RAW = counterColumn({ name: `${SYSTEM_PREFIX}in_raw`, type: 'double' });

/** On a worker: rewrites a rollup's segments with only the top keys of these buckets, and a remainder for each. */
export async function truncate(request: TruncateRequest, reader: SegmentReader): Promise<TruncateResult> {
  const { rollup, layout, spans } = request;
  const total = new RunningTotal(rollup);
  for (const segment of request.segments) {
    for await (const table of reader.readInParts(segment)) total.add(rowsWhere(table, within(spans)));
  }
  const keysAlone = { ...rollup, metrics: [] };
  for (const segment of request.raw) {
    for await (const table of reader.readInParts(segment, { names: new Set(rawColumnsOf(keysAlone)) })) {
      const keys = rollUp(rowsWhere(table, within(spans)), keysAlone);
      total.add(withColumns(keys, filled(RECORDS, keys, 0), filled(IN_RAW, keys, 1)));
    }
  }
  const { table, starts } = keepTopKeys(withoutCancelled(total.take()), request);
  if (starts.length === 0) return { drafts: [], truncated: [] };

  const drafts: SegmentDraft[] = draftSegments(table, layout);
  for (const segment of request.segments) {
    for await (const part of reader.readInParts(segment))
      drafts.push(...draftSegments(rowsWhere(part, not(within(spans))), layout));
  }
  return { drafts, truncated: bucketsAt(starts, rollup.tier) };
}

/** Takes a row for each bucket and key. `starts` are the buckets that dropped any. */
function keepTopKeys(table: Table, request: TruncateRequest): { table: Table; starts: number[] } {
  if (table.rows === 0) return { table, starts: [] };
  const { rollup, top } = request;
  const measures = [RECORDS.name, ...rollup.metrics].map((name) => ({
    amounts: amountsOf(table, name === RECORDS.name ? name : statisticName('sum', name)),
    thresholds: new Float64Array(table.rows).fill(Number.NaN),
    name,
  }));
  const [{ amounts: records }, { amounts: tieBreak } = { amounts: records }] = measures;
  const isRemainder = valueCounts(table, REMAINDER.name);
  const counts = rollup.by.map((name) => valueCounts(table, name));
  const isRegular = (row: number) => counts.every((count) => count[row] === 1);
  const inRaw = amountsOf(table, IN_RAW.name);

  const kept = new Uint8Array(table.rows);
  for (const row of matchingRows(table, inNetworks(request))) kept[row] = 1;
  for (let row = 0; row < table.rows; row++) {
    const lacksKey = counts.every((count) => count[row] === 0);
    // Error bounds hold only if no dropped amount is negative.
    const isNegative = records[row] <= 0 || measures.some(({ amounts }) => amounts[row] < 0);
    // A record in raw data can still be changed, and its correction must meet the row that counts it.
    if (lacksKey || isNegative || inRaw[row] > 0) kept[row] = 1;
  }

  const survived = amountsOf(table, counterColumn(SURVIVED).name);
  const truncations = new Float64Array(table.rows).fill(Number.NaN);
  const starts: number[] = [];
  for (const { start, rows } of bucketsOf(table)) {
    const keys = rows.filter((row) => !isRemainder[row]);
    for (const { amounts } of measures) {
      for (const row of topOf(keys, top, (a, b) => amounts[b] - amounts[a] || tieBreak[b] - tieBreak[a])) kept[row] = 1;
    }
    const dropped = keys.filter((row) => !kept[row]);
    if (dropped.length === 0) continue;
    starts.push(start);
    for (const row of keys) if (kept[row] && isRegular(row)) survived[row]++;
    // The bucket's own figures go on one dropped row, and reach the remainder with it.
    const [carrier] = dropped;
    truncations[carrier] = 1;
    for (const { amounts, thresholds } of measures)
      thresholds[carrier] = roundedUp(dropped.reduce((most, row) => Math.max(most, amounts[row]), 0));
  }

  const counter = (field: Field, byRow: Float64Array) => columnFromRows(counterColumn(field), byRow);
  const stored = without(table, [IN_RAW.name, counterColumn(SURVIVED).name]);
  const survivors = withColumns(
    stored,
    ...counter(
      SURVIVED,
      survived.map((count) => count || Number.NaN),
    ),
  );
  const rest = withColumns(
    without(stored, rollup.by),
    constantColumn(REMAINDER, table.rows, 1),
    ...counter(TRUNCATIONS, truncations),
    ...counter(DROPPED_RECORDS, records),
    ...counter(
      IRREGULAR_KEYS,
      records.map((_, row) => Number(!isRegular(row))),
    ),
    ...measures.flatMap(({ name, thresholds }) => counter(thresholdOf(name), thresholds)),
  );
  const remainders = rollUp(takeRows(rest, indexesOf(kept, 0)), rollup);
  // Adding up once more joins each new remainder to that of an earlier truncation.
  return { table: rollUp(concatTables([takeRows(survivors, indexesOf(kept, 1)), remainders]), rollup), starts };
}

function inNetworks({ rollup, networks }: TruncateRequest): Filter {
  const inRanges = (name: string) =>
    networks.map(
      ([first, last]): Filter => ({
        kind: 'range',
        field: { name, type: 'ip' },
        lower: { value: first, inclusive: true },
        upper: { value: last, inclusive: true },
      }),
    );
  return anyOf(rollup.by.flatMap(inRanges));
}

function bucketsOf(table: Table): { start: number; rows: Uint32Array }[] {
  const starts = new NumberDictionary();
  const bucketOfRow = Uint32Array.from(rowTimes(table), (time) => starts.codeOf(time));
  const rowsOf = partition(bucketOfRow, starts.size);
  return Array.from(starts.values() as Float64Array, (start, bucket) => ({ start, rows: rowsOf(bucket) }));
}

/** Each row's total over the columns of this name: a sum has one for integers and one for fractions. */
function amountsOf(table: Table, name: string): Float64Array {
  const amounts = new Float64Array(table.rows);
  for (const column of columnsNamed(table, name)) {
    const values = plainNumbers(column);
    for (let slot = 0; slot < values.length; slot++) amounts[column.rowOfSlot?.[slot] ?? slot] += Number(values[slot]);
  }
  return amounts;
}

function valueCounts(table: Table, name: string): Uint32Array {
  const counts = new Uint32Array(table.rows);
  for (const column of columnsNamed(table, name)) {
    for (let slot = 0, end = slotCount(column); slot < end; slot++) counts[column.rowOfSlot?.[slot] ?? slot]++;
  }
  return counts;
}

/** An integer beyond 2^53 may have been rounded down on its way to a double. */
function roundedUp(amount: number): number {
  return amount > Number.MAX_SAFE_INTEGER ? amount * (1 + 2 * Number.EPSILON) : amount;
}

function filled(field: Field, { rows }: Table, value: number): Column {
  return numberColumn(field, new Float64Array(rows).fill(value));
}

function without({ rows, columns }: Table, names: readonly string[]): Table {
  return { rows, columns: columns.filter(({ name }) => !names.includes(name)) };
}
