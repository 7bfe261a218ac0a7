import { matchingRows } from '../../query/filter/selection.ts';
import { rollUp } from '../../query/grouping/roll-up.ts';
import type { Filter } from '../../query/plan.ts';
import { within } from '../../query/tiers/spans.ts';
import { concatTables } from '../../storage/columns/concat.ts';
import type { Table } from '../../storage/columns/table.ts';
import { takeRows } from '../../storage/columns/take.ts';
import { type Rollup, rawColumnsOf } from '../../storage/datasets/rollup.ts';
import { RECORDS } from '../../storage/schema/system-fields.ts';
import { MAX_JOB_BYTES, tableBytes } from '../../storage/segments/decoded-size.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment, SegmentDraft, SegmentLayout } from '../../storage/segments/segment.ts';
import { draftSegments } from '../../storage/segments/writer.ts';
import type { Span } from '../../values/time.ts';

export interface RepairTask {
  rollup: Rollup;
  layout: SegmentLayout;
  /** All of the rollup's segments that overlap the spans below. */
  segments: Segment[];
  /** Buckets whose rows are added up with their corrections. */
  settle: Span[];
  /** Buckets that are made anew from `raw`, which gives them exact minimums and maximums again. */
  rebuild: Span[];
  raw: Segment[];
}

export const HAS_RECORDS: Filter = { kind: 'range', field: RECORDS, lower: { value: 1, inclusive: true }, upper: null };

/** Rewrites corrected buckets of a rollup so that nothing of the removed records is left in them. */
export async function repair(task: RepairTask, reader: SegmentReader): Promise<SegmentDraft[]> {
  const { rollup, layout, settle, rebuild } = task;
  const drafts: SegmentDraft[] = [];
  const total = new RunningTotal(rollup);
  for (const segment of task.segments) {
    for await (const table of reader.readInParts(segment)) {
      drafts.push(...draftSegments(rowsWhere(table, { kind: 'not', filter: within([...settle, ...rebuild]) }), layout));
      total.add(rowsWhere(table, within(settle)));
    }
  }
  // Raw rows cancel nothing, so their sums may be written in several parts, which a later merge adds up.
  const flush = () => drafts.push(...draftSegments(rowsWhere(total.take(), HAS_RECORDS), layout));
  const names = new Set(rawColumnsOf(rollup));
  for (const segment of task.raw) {
    for await (const table of reader.readInParts(segment, { names })) {
      total.add(rollUp(rowsWhere(table, within(rebuild)), rollup));
      if (total.isFull) flush();
    }
  }
  flush();
  return drafts;
}

export function rowsWhere(table: Table, filter: Filter): Table {
  return takeRows(table, matchingRows(table, filter));
}

/** Adds rollup rows up whenever the new ones outnumber the sum so far, which bounds both memory and repeated work. */
export class RunningTotal {
  readonly #rollup: Rollup;
  #tables: Table[] = [];

  constructor(rollup: Rollup) {
    this.#rollup = rollup;
  }

  /** Adding up copies the rows, so half of a job's allowance is for the result. */
  get isFull(): boolean {
    return this.#tables.reduce((bytes, table) => bytes + tableBytes(table), 0) >= MAX_JOB_BYTES / 2;
  }

  add(table: Table): void {
    if (table.rows === 0) return;
    this.#tables.push(table);
    if (this.#tables.reduce((rows, each) => rows + each.rows, 0) > 2 * this.#tables[0].rows)
      this.#tables = [this.sum()];
  }

  sum(): Table {
    return rollUp(concatTables(this.#tables), this.#rollup);
  }

  /** The sum so far, after which it starts anew. */
  take(): Table {
    return rollUp(concatTables(this.#tables.splice(0)), this.#rollup);
  }
}
