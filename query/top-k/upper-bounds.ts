import type { Codes, Numbers } from '../../storage/columns/arrays.ts';
import { readField } from '../../storage/columns/cast.ts';
import { type Column, firstSlot, plainNumbers } from '../../storage/columns/column.ts';
import type { Table } from '../../storage/columns/table.ts';
import type { Field } from '../../storage/schema/field.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import { rollupColumns, valueColumns, weightsOf } from '../aggregate/measured-columns.ts';
import { allOf } from '../filter/logic.ts';
import { bindFilter } from '../filter/matcher.ts';
import { matchingRows } from '../filter/selection.ts';
import { isSmallIntegers } from '../grouping/pre-aggregation.ts';
import { type KeyCodes, sumByCell } from '../kernels/kernels.ts';
import type { Filter, Metric } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import { readScans, type ScanRequest } from '../scan.ts';
import { HASH_BUCKETS, hashBucketOf, keyHashes, type UpperBounds } from './hash-buckets.ts';

export interface UpperBoundsRequest extends ScanRequest {
  fields: Field[];
  /** The sum that keys are ranked by; without it, their count. */
  metric: Metric | undefined;
}

/** Null if a record has several values for a key, and so is in several lanes. */
export async function findUpperBounds(request: UpperBoundsRequest, reader: SegmentReader): Promise<UpperBounds | null> {
  const { fields, metric } = request;
  const ceilings: UpperBounds = { byBucket: new Float64Array(HASH_BUCKETS), records: 0 };
  const keyed = fields.map(({ name }): Filter => ({ kind: 'exists', name }));
  for await (const { table, filter } of readScans(request, reader)) {
    const keys = keyHashes(table, fields);
    if (!keys) return null;
    if (fields.every((field) => readField(table, field)))
      raise(ceilings, table, allOf([filter, ...keyed]), keys, metric);
  }
  return ceilings;
}

function raise(
  ceilings: UpperBounds,
  table: ScannedTable,
  filter: Filter,
  keys: KeyCodes[],
  metric: Metric | undefined,
): void {
  const { byBucket: byLane } = ceilings;
  const weights = weightsOf(table);
  const amounts = metric ? amountsOf(table, metric) : weights && [weights];
  if (!weights && (amounts?.every(isSmallIntegers) ?? true) && table.rows > HASH_BUCKETS / 4) {
    const mask = bindFilter(filter, table);
    if (mask === false) return;
    const summed = amounts?.map((column) => plainNumbers(column) as Codes) ?? [];
    const [counts, sums = amounts ? undefined : counts] = sumByCell({
      rows: table.rows,
      mask: mask === true ? null : mask,
      keys,
      cells: HASH_BUCKETS,
      summed,
    });
    ceilings.records += addTo(byLane, sums, counts);
    return;
  }

  const rows = matchingRows(table, filter);
  ceilings.records += weights ? sumOf(plainNumbers(weights), rows) : rows.length;
  if (!amounts) for (const row of rows) byLane[hashBucketOf(keys, row)]++;
  for (const column of amounts ?? []) addRows(byLane, column, rows, keys);
}

function sumOf(values: Numbers | bigint[], rows: Uint32Array): number {
  let sum = 0;
  for (let at = 0; at < rows.length; at++) sum += Number(values[rows[at]]);
  return sum;
}

function addRows(byLane: Float64Array, column: Column, rows: Uint32Array, keys: KeyCodes[]): void {
  const values = plainNumbers(column);
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at];
    for (let slot = firstSlot(column, row), end = firstSlot(column, row + 1); slot < end; slot++) {
      byLane[hashBucketOf(keys, row)] += Math.max(0, Number(values[slot]));
    }
  }
}

/** Returns the sum of the counts. */
function addTo(byLane: Float64Array, amounts: Float64Array | undefined, counts: Float64Array): number {
  let records = 0;
  for (let lane = 0; lane < HASH_BUCKETS; lane++) {
    records += counts[lane];
    if (amounts) byLane[lane] += amounts[lane];
  }
  return records;
}

function amountsOf(table: Table, metric: Metric): Column[] {
  const weights = weightsOf(table);
  const values = valueColumns(table, metric);
  return weights ? rollupColumns(table, weights, metric, values, 'sum') : values;
}
