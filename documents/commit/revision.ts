import { correctionFor, rowsWhere } from '../../rollups/index.ts';
import type { Table } from '../../storage/columns/index.ts';
import {
  type DatasetState,
  isFoldedInto,
  layoutOf,
  type RateSurvey,
  type Rollup,
  rawColumnsOf,
} from '../../storage/datasets/index.ts';
import { type Field, isSystemName, SEQ_NO } from '../../storage/schema/index.ts';
import {
  draftSegments,
  type Segment,
  type SegmentDraft,
  type SegmentLayout,
  type SegmentReader,
} from '../../storage/segments/index.ts';
import type { Span } from '../../values/time.ts';
import type { StoredRecord } from '../read/find-records.ts';
import { rawSegments } from '../read/raw-segments.ts';

/** The part of a dataset's state that a worker thread needs to prepare a revision. */
export interface WriteSnapshot {
  segments: readonly Segment[];
  layout: SegmentLayout;
  rollups: { rollup: Rollup; layout: SegmentLayout }[];
}

/** A change to records by id, ready to be committed on the snapshot that it was prepared from. */
export interface Revision {
  drafts: SegmentDraft[];
  fields: Field[];
  /** What the new rows mean for rates, unless the rest of the entry says so. */
  rates?: RateSurvey;
  /** The rows to mark as deleted: their sequence numbers, by segment file. */
  removals: [string, number[]][];
  /** How many sequence numbers the revision uses up. */
  operations: number;
  /**
   * The buckets of each rollup from which the drafts subtract the old rows. Unless this is null, the drafts also add
   * the new rows to the rollups, so those count as folded.
   */
  corrected: { rollup: number; spans: Span[] }[] | null;
}

export function writeSnapshotOf(state: DatasetState): WriteSnapshot {
  const rollups = state.rollups.map((rollup) => ({ rollup, layout: layoutOf(state, rollup.id) }));
  return { segments: rawSegments(state), layout: layoutOf(state, 'raw'), rollups };
}

/**
 * Encodes new rows, and the corrections that keep the rollups in step with them and with the removed ones.
 * Each added row has an `ID`, and a `SEQ_NO` that counts from 0 within the revision.
 */
export async function prepareRevision(
  snapshot: WriteSnapshot,
  { added, removed, operations }: { added: Table; removed: readonly StoredRecord[]; operations: number },
  reader: SegmentReader,
): Promise<Revision> {
  const seqNosByFile = new Map<string, number[]>(removed.map(({ file }) => [file, []]));
  for (const { file, seqNo } of removed) seqNosByFile.get(file)?.push(seqNo);
  const segments = snapshot.segments.filter(({ file }) => seqNosByFile.has(file));
  const columns = added.rows === 0 ? [] : added.columns;
  const revision: Revision = {
    drafts: draftSegments(added, snapshot.layout),
    fields: columns.filter(({ name }) => !isSystemName(name)).map(({ name, type }) => ({ name, type })),
    removals: [...seqNosByFile],
    operations,
    corrected: null,
  };
  // If no rollup holds the old rows yet, the next fold puts everything right.
  if (!segments.some((segment) => snapshot.rollups.some(({ rollup }) => isFoldedInto(segment, rollup))))
    return revision;

  const names = new Set([SEQ_NO.name, ...snapshot.rollups.flatMap(({ rollup }) => rawColumnsOf(rollup))]);
  const oldRows: Table[] = [];
  for (const segment of segments) {
    const values = seqNosByFile.get(segment.file) ?? [];
    oldRows.push(rowsWhere(await reader.readWithDeleted(segment, names), { kind: 'in', field: SEQ_NO, values }));
  }
  revision.corrected = snapshot.rollups.flatMap(({ rollup, layout }) => {
    const { table, spans } = correctionFor(
      rollup,
      oldRows.filter((_, index) => isFoldedInto(segments[index], rollup)),
      [added],
    );
    revision.drafts.push(...draftSegments(table, layout));
    return spans.length > 0 ? { rollup: rollup.id, spans } : [];
  });
  return revision;
}
