import { randomBytes } from 'node:crypto';
import type { Reading } from '../../pipeline/decode/reading.ts';
import { sequence } from '../../storage/columns/arrays.ts';
import type { Column } from '../../storage/columns/column.ts';
import { TableBuilder, withColumns } from '../../storage/columns/table.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import { ID, ROUTING, SEQ_NO, VERSION } from '../../storage/system-fields.ts';
import { findRecords } from '../store/find-task.ts';
import { prepareRevision } from '../store/prepare.ts';
import type { Revision, Scene } from '../store/revision.ts';
import { type Entry, Ledger } from './ledger.ts';
import type { Version } from './operation.ts';
import { linesOf, type PackedOperations, unpackOperations } from './packed-operations.ts';
import { type PackedResults, packResults } from './packed-results.ts';
import { SourceReader } from './source-reader.ts';

export interface WriteTask {
  dataset: string;
  scene: Scene;
  reading: Reading;
  nextSeqNo: number;
  /** The versions of those of the operations' ids that were deleted lately. */
  tombstones: Map<string, Version>;
  operations: PackedOperations;
}

export interface Written {
  revision: Revision;
  results: PackedResults;
  /** The ids that are deleted at the end, with their versions. */
  tombstones: [string, Version][];
}

/** Applies operations to the records that they name, and encodes what is left of them. */
export async function writeRecords(task: WriteTask, reader: SegmentReader): Promise<Written> {
  const { dataset, scene, reading, nextSeqNo, tombstones } = task;
  const operations = unpackOperations(task.operations);
  const sources = new SourceReader(reading);
  const read = sources.readAll(operations, linesOf(task.operations));
  const givenIds = operations.map(({ id }, at) => id ?? (read[at] && 'row' in read[at] ? read[at].id : undefined));

  // Only an update needs the source of what it replaces, and an id that is made up here replaces nothing.
  const updated = new Set(operations.filter(({ action }) => action === 'update').map(({ id }) => id as string));
  const others = givenIds.filter((id): id is string => id !== undefined && !updated.has(id));
  const stored = [
    ...(await findRecords({ segments: scene.segments, ids: [...updated], withSource: true }, reader)),
    ...(await findRecords({ segments: scene.segments, ids: others, withSource: false }, reader)),
  ];

  const ledger = new Ledger({ dataset, now: reading.now, nextSeqNo, tombstones, stored, updated }, sources);
  const prefix = randomBytes(9).toString('base64url');
  const results = operations.map((operation, at) =>
    ledger.apply(givenIds[at] ?? prefix + at.toString(36).padStart(8, '0'), operation, read[at]),
  );

  const last = ledger.lastEntries();
  const living = last.filter(({ row }) => row !== null);
  const rows = new Uint32Array(living.map(({ row }) => row as number));
  const added = withColumns(sources.finish(rows), idColumn(living), ...numberingColumns(living, nextSeqNo));
  return {
    revision: await prepareRevision(scene, { added, removed: ledger.displaced(), operations: ledger.writes }, reader),
    results: packResults(results, operations),
    tombstones: last.filter(({ row }) => row === null).map(({ id, version }) => [id, version]),
  };
}

/** The ids are distinct, so they are their own dictionary. */
function idColumn(entries: Entry[]): Column {
  const text = entries.map(({ id }) => id).join('');
  const bytes = Buffer.from(text);
  const isAscii = bytes.length === text.length;
  const offsets = new Uint32Array(entries.length + 1);
  for (const [at, { id }] of entries.entries()) {
    offsets[at + 1] = offsets[at] + (isAscii ? id.length : Buffer.byteLength(id));
  }
  return { ...ID, values: { length: entries.length, bytes, offsets }, codes: sequence(entries.length), owners: null };
}

function numberingColumns(entries: Entry[], firstSeqNo: number): readonly Column[] {
  const table = new TableBuilder(entries.length);
  const [seqNos, versions, routings] = [SEQ_NO, VERSION, ROUTING].map((field) => table.column(field));
  for (const { seqNo, version, routing } of entries) {
    const row = table.rows++;
    seqNos.add(row, Number(seqNo) - firstSeqNo);
    if (version !== 1) versions.add(row, version);
    if (routing !== null) routings.add(row, routing);
  }
  return table.finish().columns;
}
