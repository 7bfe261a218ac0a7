import { randomBytes } from 'node:crypto';
import type { DecodeContext } from '../../pipeline/decode/context.ts';
import { sequence } from '../../storage/columns/arrays.ts';
import type { Column } from '../../storage/columns/column.ts';
import { TableBuilder, withColumns } from '../../storage/columns/table.ts';
import { byteStringsOf } from '../../storage/columns/text-writer.ts';
import type { RecordVersion } from '../../storage/records/record.ts';
import { ID, ROUTING, SEQ_NO, VERSION } from '../../storage/schema/system-fields.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Revision, WriteSnapshot } from '../commit/commit-revision.ts';
import { prepareRevision } from '../commit/revision.ts';
import { findRecords } from '../read/find-records.ts';
import type { Operation, WriteResult } from './operation.ts';
import { linesOf, type PackedOperations, unpackOperations } from './packed-operations.ts';
import { type PackedResults, packResults } from './packed-results.ts';
import { type AppliedWrite, PendingWrites, reverseId } from './pending-writes.ts';
import { isUpdateByQuery, type Read, SourceReader } from './source-reader.ts';

export interface WriteRequest {
  dataset: string;
  scene: WriteSnapshot;
  reading: DecodeContext;
  nextSeqNo: number;
  /** The versions of those of the operations' ids that were deleted lately. */
  tombstones: Map<string, RecordVersion>;
  operations: PackedOperations;
}

export interface WriteResponse {
  revision: Revision;
  results: PackedResults;
  /** The ids that are deleted at the end, with their versions. */
  tombstones: [string, RecordVersion][];
  /** The buffer that the lines came in. */
  room: Uint8Array;
}

/**
 * Applies operations to the records that they name, and encodes what is left of them. What runs for each operation is
 * a loop in a named function, because V8 compiles a callback afresh after every full collection.
 */
export async function writeRecords(task: WriteRequest, reader: SegmentReader): Promise<WriteResponse> {
  const { dataset, scene, reading, nextSeqNo, tombstones } = task;
  const operations = unpackOperations(task.operations);
  const sources = new SourceReader(reading);
  const read = sources.readAll(operations, linesOf(task.operations));

  // Only an update needs the source of what it replaces, and an id that is made up here replaces nothing.
  const updated = new Set(operations.filter(isUpdate).map(({ id }) => id as string));
  const { segments } = scene;
  // A flow spells its own times in UTC, so only documents and mapped fields have dates that could move.
  const hasLocalDates = reading.input.format === 'json' || reading.formatOptions.declared !== undefined;
  const replaced = givenIds(operations, read, updated, reading.input.format !== 'json');
  const withDates = hasLocalDates && operations.some(isUpdateByQuery);
  const stored = [
    ...(await findRecords({ segments, ids: [...updated], withSource: true, withDates: hasLocalDates }, reader)),
    ...(await findRecords({ segments, ids: replaced, withSource: false, withDates }, reader)),
  ];
  const datesById = new Map(withDates ? stored.map(({ id, dates }) => [id, dates]) : []);
  if (hasLocalDates) sources.keepDates(operations, read, (id) => datesById.get(id));

  const ledger = new PendingWrites({ dataset, now: reading.now, nextSeqNo, tombstones, stored, updated }, sources);
  const results = applyAll(ledger, operations, read);
  const last = ledger.lastEntries();
  const living = last.filter(isLiving);
  const added = withColumns(sources.finish(rowsOf(living)), idColumn(living), ...numberingColumns(living, nextSeqNo));
  return {
    revision: await prepareRevision(scene, { added, removed: ledger.displaced(), operations: ledger.writes }, reader),
    results: packResults(results, operations),
    tombstones: last.filter(isDeletion).map(({ id, version }) => [id, version]),
    room: task.operations.lines,
  };
}

const isUpdate = ({ action }: Operation) => action === 'update';
const isLiving = ({ row }: AppliedWrite) => row !== null;
const isDeletion = ({ row }: AppliedWrite) => row === null;

function givenId({ id }: Operation, read: Read): string | undefined {
  return id ?? (read && 'row' in read ? read.id : undefined);
}

function givenIds(operations: Operation[], read: Read[], except: ReadonlySet<string>, areFlows: boolean): string[] {
  const ids: string[] = [];
  for (let at = 0; at < operations.length; at++) {
    const id = givenId(operations[at], read[at]);
    if (id === undefined) continue;
    if (!except.has(id)) ids.push(id);
    if (areFlows && mayHaveReverse(operations[at], read[at]) && !except.has(reverseId(id))) ids.push(reverseId(id));
  }
  return ids;
}

/** An update's source is read only when its turn comes. */
function mayHaveReverse(operation: Operation, read: Read): boolean {
  return isUpdate(operation) || (read !== null && 'reverse' in read);
}

function applyAll(ledger: PendingWrites, operations: Operation[], read: Read[]): WriteResult[] {
  const prefix = randomBytes(9).toString('base64url');
  const results: WriteResult[] = [];
  for (let at = 0; at < operations.length; at++) {
    const id = givenId(operations[at], read[at]) ?? prefix + at.toString(36).padStart(8, '0');
    results.push(ledger.apply(id, operations[at], read[at]));
  }
  return results;
}

function rowsOf(living: AppliedWrite[]): Uint32Array {
  const rows = new Uint32Array(living.length);
  for (let at = 0; at < rows.length; at++) rows[at] = living[at].row as number;
  return rows;
}

/** The ids are distinct, so they are their own dictionary. */
function idColumn(entries: AppliedWrite[]): Column {
  const ids: string[] = [];
  for (const { id } of entries) ids.push(id);
  return { ...ID, values: byteStringsOf(ids), codes: sequence(entries.length), rowOfSlot: null };
}

function numberingColumns(entries: AppliedWrite[], firstSeqNo: number): readonly Column[] {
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
