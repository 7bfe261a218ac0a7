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
import { isSmallIntegers } from '../grouping/condense.ts';
import { type Digit, tallyCells } from '../kernels/kernels.ts';
import type { Filter, Metric } from '../plan.ts';
import { readScans, type ScanTask } from '../read-scans.ts';
import type { Scanned } from '../scanned.ts';
import { type Ceilings, LANES } from './ceilings.ts';
import { laneDigits, laneOf } from './lanes.ts';

export interface CeilingsTask extends ScanTask {
  fields: Field[];
  /** The sum that keys are ranked by; without it, their count. */
  metric: Metric | undefined;
}

/** Null if a record has several values for a key, and so is in several lanes. */
export async function findCeilings(task: CeilingsTask, reader: SegmentReader): Promise<Ceilings | null> {
  const { fields, metric } = task;
  const ceilings: Ceilings = { byLane: new Float64Array(LANES), records: 0 };
  const keyed = fields.map(({ name }): Filter => ({ kind: 'exists', name }));
  for await (const { table, filter } of readScans(task, reader)) {
    const digits = laneDigits(table, fields);
    if (!digits) return null;
    if (fields.every((field) => readField(table, field)))
      raise(ceilings, table, allOf([filter, ...keyed]), digits, metric);
  }
  return ceilings;
}

function raise(ceilings: Ceilings, table: Scanned, filter: Filter, digits: Digit[], metric: Metric | undefined): void {
  const { byLane } = ceilings;
  const weights = weightsOf(table);
  const amounts = metric ? amountsOf(table, metric) : weights && [weights];
  if (!weights && (amounts?.every(isSmallIntegers) ?? true) && table.rows > LANES / 4) {
    const mask = bindFilter(filter, table);
    if (mask === false) return;
    const summed = amounts?.map((column) => plainNumbers(column) as Codes) ?? [];
    const [counts, sums = amounts ? undefined : counts] = tallyCells({
      rows: table.rows,
      mask: mask === true ? null : mask,
      digits,
      cells: LANES,
      summed,
    });
    ceilings.records += addTo(byLane, sums, counts);
    return;
  }

  const rows = matchingRows(table, filter);
  ceilings.records += weights ? sumOf(plainNumbers(weights), rows) : rows.length;
  if (!amounts) for (const row of rows) byLane[laneOf(digits, row)]++;
  for (const column of amounts ?? []) addRows(byLane, column, rows, digits);
}

function sumOf(values: Numbers | bigint[], rows: Uint32Array): number {
  let sum = 0;
  for (let at = 0; at < rows.length; at++) sum += Number(values[rows[at]]);
  return sum;
}

function addRows(byLane: Float64Array, column: Column, rows: Uint32Array, digits: Digit[]): void {
  const values = plainNumbers(column);
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at];
    for (let slot = firstSlot(column, row), end = firstSlot(column, row + 1); slot < end; slot++) {
      byLane[laneOf(digits, row)] += Math.max(0, Number(values[slot]));
    }
  }
}

/** Returns the sum of the counts. */
function addTo(byLane: Float64Array, amounts: Float64Array | undefined, counts: Float64Array): number {
  let records = 0;
  for (let lane = 0; lane < LANES; lane++) {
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
