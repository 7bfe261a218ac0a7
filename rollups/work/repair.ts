import { matchingRows } from '../../query/filter/selection.ts';
import type { Filter } from '../../query/plan.ts';
import { within } from '../../query/tiers/spans.ts';
import { concatTables } from '../../storage/columns/concat.ts';
import type { Table } from '../../storage/columns/table.ts';
import { takeRows } from '../../storage/columns/take.ts';
import type { Layout } from '../../storage/datasets/layout.ts';
import { type Rollup, rawColumnsOf } from '../../storage/datasets/rollup.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment, SegmentDraft } from '../../storage/segments/segment.ts';
import { draftSegments } from '../../storage/segments/writer.ts';
import { RECORDS } from '../../storage/system-fields.ts';
import type { Span } from '../../storage/values/time.ts';
import { rollUp } from './roll-up.ts';

export interface RepairTask {
  rollup: Rollup;
  layout: Layout;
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
    const table = await reader.read(segment);
    drafts.push(...draftSegments(rowsWhere(table, { kind: 'not', filter: within([...settle, ...rebuild]) }), layout));
    total.add(rowsWhere(table, within(settle)));
  }
  const names = new Set(rawColumnsOf(rollup));
  for (const segment of task.raw)
    total.add(rollUp(rowsWhere(await reader.read(segment, names), within(rebuild)), rollup));
  return [...drafts, ...draftSegments(rowsWhere(total.sum(), HAS_RECORDS), layout)];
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

  add(table: Table): void {
    if (table.rows === 0) return;
    this.#tables.push(table);
    if (this.#tables.reduce((rows, each) => rows + each.rows, 0) > 2 * this.#tables[0].rows)
      this.#tables = [this.sum()];
  }

  sum(): Table {
    return rollUp(concatTables(this.#tables), this.#rollup);
  }
}
