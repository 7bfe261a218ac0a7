import {
  type Codes,
  type Column,
  firstSlot,
  type Numbers,
  plainNumbers,
  readField,
  type Table,
} from '../../storage/columns/index.ts';
import type { Field } from '../../storage/schema/index.ts';
import type { SegmentReader } from '../../storage/segments/index.ts';
import { statisticColumns, valueColumns, weightsOf } from '../aggregate/measured-columns.ts';
import { allOf } from '../filter/logic.ts';
import { bindFilter } from '../filter/matcher.ts';
import { matchingRows } from '../filter/selection.ts';
import { isSmallIntegers } from '../grouping/pre-aggregation.ts';
import { type KeyCodes, sumByCell } from '../kernels/kernels.ts';
import type { Filter, Metric } from '../plan.ts';
import { readScans, type ScannedTable, type ScanRequest } from '../scan.ts';
import { HASH_BUCKETS, hashBucketOf, keyHashes, type UpperBounds } from './hash-buckets.ts';

export interface UpperBoundsRequest extends ScanRequest {
  fields: Field[];
  /** The sum that keys are ranked by. Without one they are ranked by their count. */
  metric: Metric | undefined;
}

/**
 * The first scan of a pruned top-K. Null if a record has several values in a key field, and so several hash buckets.
 */
export async function findUpperBounds(request: UpperBoundsRequest, reader: SegmentReader): Promise<UpperBounds | null> {
  const { fields, metric } = request;
  const bounds: UpperBounds = { byBucket: new Float64Array(HASH_BUCKETS), records: 0 };
  const keyed = fields.map(({ name }): Filter => ({ kind: 'exists', name }));
  for await (const { table, filter } of readScans(request, reader)) {
    const keys = keyHashes(table, fields);
    if (!keys) return null;
    if (fields.every((field) => readField(table, field)))
      addTable(bounds, table, allOf([filter, ...keyed]), keys, metric);
  }
  return bounds;
}

function addTable(bounds: UpperBounds, table: ScannedTable, filter: Filter, keys: KeyCodes[], metric?: Metric): void {
  const { byBucket } = bounds;
  const weights = weightsOf(table);
  const amounts = metric ? amountColumns(table, metric) : weights && [weights];
  if (!weights && (amounts?.every(isSmallIntegers) ?? true) && table.rows > HASH_BUCKETS / 4) {
    const mask = bindFilter(filter, table);
    if (mask === false) return;
    const summed = amounts?.map((column) => plainNumbers(column) as Codes) ?? [];
    const input = { rows: table.rows, mask: mask === true ? null : mask, keys, cells: HASH_BUCKETS, summed };
    const [counts, sums = amounts ? undefined : counts] = sumByCell(input);
    bounds.records += addCells(byBucket, sums, counts);
    return;
  }

  const rows = matchingRows(table, filter);
  bounds.records += weights ? sumOf(plainNumbers(weights), rows) : rows.length;
  if (!amounts) for (const row of rows) byBucket[hashBucketOf(keys, row)]++;
  for (const column of amounts ?? []) addRows(byBucket, column, rows, keys);
}

function sumOf(values: Numbers | bigint[], rows: Uint32Array): number {
  let sum = 0;
  for (let at = 0; at < rows.length; at++) sum += Number(values[rows[at]]);
  return sum;
}

function addRows(byBucket: Float64Array, column: Column, rows: Uint32Array, keys: KeyCodes[]): void {
  const values = plainNumbers(column);
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at];
    for (let slot = firstSlot(column, row), end = firstSlot(column, row + 1); slot < end; slot++) {
      byBucket[hashBucketOf(keys, row)] += Math.max(0, Number(values[slot]));
    }
  }
}

/** Adds `amounts` to the bounds, and returns the sum of `counts`. */
function addCells(byBucket: Float64Array, amounts: Float64Array | undefined, counts: Float64Array): number {
  let records = 0;
  for (let bucket = 0; bucket < HASH_BUCKETS; bucket++) {
    records += counts[bucket];
    if (amounts) byBucket[bucket] += amounts[bucket];
  }
  return records;
}

function amountColumns(table: Table, metric: Metric): Column[] {
  const weights = weightsOf(table);
  const values = valueColumns(table, metric);
  return weights ? statisticColumns(table, weights, metric, values, 'sum') : values;
}
