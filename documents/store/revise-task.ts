import { correct } from '../../rollups/work/correct.ts';
import { rowsWhere } from '../../rollups/work/repair.ts';
import type { Table } from '../../storage/columns/table.ts';
import type { Layout } from '../../storage/datasets/layout.ts';
import type { Rollup } from '../../storage/datasets/rollup.ts';
import { isFoldedInto } from '../../storage/datasets/state.ts';
import { TIME } from '../../storage/fields.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment, SegmentDraft } from '../../storage/segments/segment.ts';
import { draftSegments } from '../../storage/segments/writer.ts';
import { SEQ_NO } from '../../storage/system-fields.ts';
import type { Span } from '../../storage/values/time.ts';

export interface ReviseTask {
  added: Table;
  layout: Layout;
  removals: { segment: Segment; seqNos: number[] }[];
  /** The rollups to correct and to put the added rows in: all of them, or none. */
  targets: { rollup: Rollup; layout: Layout }[];
}

export interface Revised {
  drafts: SegmentDraft[];
  corrected: { rollup: number; spans: Span[] }[];
}

/** Encodes new rows, and the corrections that keep the rollups in step with them and with the removed ones. */
export async function revise(
  { added, layout, removals, targets }: ReviseTask,
  reader: SegmentReader,
): Promise<Revised> {
  const names = new Set([
    TIME.name,
    SEQ_NO.name,
    ...targets.flatMap(({ rollup }) => [...rollup.by, ...rollup.metrics]),
  ]);
  const removed: { segment: Segment; table: Table }[] = [];
  for (const { segment, seqNos } of targets.length === 0 ? [] : removals) {
    const table = await reader.readWithDeleted(segment, names);
    removed.push({ segment, table: rowsWhere(table, { kind: 'in', field: SEQ_NO, values: seqNos }) });
  }
  const revised: Revised = { drafts: draftSegments(added, layout), corrected: [] };
  for (const { rollup, layout: rollupLayout } of targets) {
    const held = removed.flatMap(({ segment, table }) => (isFoldedInto(segment, rollup) ? table : []));
    const { table, spans } = correct(rollup, held, [added]);
    revised.drafts.push(...draftSegments(table, rollupLayout));
    if (spans.length > 0) revised.corrected.push({ rollup: rollup.id, spans });
  }
  return revised;
}
