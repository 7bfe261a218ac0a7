import { correctionFor } from '../../rollups/corrections.ts';
import { rowsWhere } from '../../rollups/tables.ts';
import type { Table } from '../../storage/columns/table.ts';
import { rawColumnsOf } from '../../storage/datasets/rollup.ts';
import { isFoldedInto } from '../../storage/datasets/state.ts';
import { isSystemName, SEQ_NO } from '../../storage/schema/system-fields.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import { draftSegments } from '../../storage/segments/writer.ts';
import type { StoredRecord } from '../read/find-records.ts';
import type { Revision, WriteSnapshot } from './commit-revision.ts';

/**
 * Encodes new rows, and the corrections that keep the rollups in step with them and with the removed ones.
 * Each added row has an `ID`, and a `SEQ_NO` that counts from 0 within the revision.
 */
export async function prepareRevision(
  scene: WriteSnapshot,
  { added, removed, operations }: { added: Table; removed: readonly StoredRecord[]; operations: number },
  reader: SegmentReader,
): Promise<Revision> {
  const seqNosByFile = new Map<string, number[]>(removed.map(({ file }) => [file, []]));
  for (const { file, seqNo } of removed) seqNosByFile.get(file)?.push(seqNo);
  const segments = scene.segments.filter(({ file }) => seqNosByFile.has(file));
  const columns = added.rows === 0 ? [] : added.columns;
  const revision: Revision = {
    drafts: draftSegments(added, scene.layout),
    fields: columns.filter(({ name }) => !isSystemName(name)).map(({ name, type }) => ({ name, type })),
    removals: [...seqNosByFile],
    operations,
    corrected: null,
  };
  // If no rollup holds the old rows yet, the next fold puts everything right.
  if (!segments.some((segment) => scene.rollups.some(({ rollup }) => isFoldedInto(segment, rollup)))) return revision;

  const names = new Set([SEQ_NO.name, ...scene.rollups.flatMap(({ rollup }) => rawColumnsOf(rollup))]);
  const oldRows: Table[] = [];
  for (const segment of segments) {
    const values = seqNosByFile.get(segment.file) ?? [];
    oldRows.push(rowsWhere(await reader.readWithDeleted(segment, names), { kind: 'in', field: SEQ_NO, values }));
  }
  revision.corrected = scene.rollups.flatMap(({ rollup, layout }) => {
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
