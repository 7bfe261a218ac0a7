import { randomBytes } from 'node:crypto';
import { applySampling, type DecodeContext, surveyRates } from '../../pipeline/index.ts';
import { byteStringsOf, type Column, sequence, TableBuilder, withColumns } from '../../storage/columns/index.ts';
import type { RecordVersion } from '../../storage/records/index.ts';
import { ID, ROUTING, SEQ_NO, VERSION } from '../../storage/schema/index.ts';
import type { SegmentReader } from '../../storage/segments/index.ts';
import { prepareRevision, type Revision, type WriteSnapshot } from '../commit/revision.ts';
import { findRecords } from '../read/find-records.ts';
import { type DecodeResult, DocumentDecoder, isUpdateByQuery } from './document-decoder.ts';
import type { Operation, WriteResult } from './operation.ts';
import {
  linesOf,
  type PackedOperations,
  type PackedResults,
  packResults,
  unpackOperations,
} from './packed-operations.ts';
import { type AppliedWrite, PendingWrites, reverseId } from './pending-writes.ts';
import { spreadAppends } from './spread-appends.ts';

export interface WriteRequest {
  dataset: string;
  snapshot: WriteSnapshot;
  decodeContext: DecodeContext;
  nextSeqNo: number;
  /** The versions of the operations' ids that were deleted recently. */
  tombstones: Map<string, RecordVersion>;
  operations: PackedOperations;
}

export interface WriteResponse {
  revision: Revision;
  results: PackedResults;
  /** The ids that are deleted at the end, with their versions. */
  tombstones: [string, RecordVersion][];
  /** For the dataset's log. */
  warnings: string[];
  /** The buffer of the request's lines, returned for reuse. */
  room: Uint8Array;
}

/**
 * Applies operations to the records that they name, and encodes the outcome as a revision. Per-operation code is
 * written as loops in named functions, because V8 recompiles a callback after every full garbage collection.
 */
export async function writeRecords(request: WriteRequest, reader: SegmentReader): Promise<WriteResponse> {
  const { dataset, snapshot, decodeContext, nextSeqNo, tombstones } = request;
  const operations = unpackOperations(request.operations);
  const decoder = new DocumentDecoder(decodeContext);
  const decoded = decoder.decodeAll(operations, linesOf(request.operations));

  // Only an update needs the source of the record that it replaces, and a generated id replaces nothing.
  const updated = new Set(operations.filter(isUpdate).map(({ id }) => id as string));
  const { segments } = snapshot;
  // A flow spells its own times in UTC, so only documents and mapped fields have dates that could move.
  const hasLocalDates = decodeContext.input.format === 'json' || decodeContext.formatOptions.declared !== undefined;
  const replaced = givenIds(operations, decoded, updated, decodeContext.input.format !== 'json');
  const withDates = hasLocalDates && operations.some(isUpdateByQuery);
  const stored = [
    ...(await findRecords({ segments, ids: [...updated], withSource: true, withDates: hasLocalDates }, reader)),
    ...(await findRecords({ segments, ids: replaced, withSource: false, withDates }, reader)),
  ];
  const datesById = new Map(withDates ? stored.map(({ id, dates }) => [id, dates]) : []);
  if (hasLocalDates) decoder.keepDates(operations, decoded, (id) => datesById.get(id));

  const pending = new PendingWrites(
    { dataset, now: decodeContext.now, nextSeqNo, tombstones, stored, updated },
    decoder,
  );
  const idPrefix = randomBytes(9).toString('base64url');
  const results = applyAll(pending, operations, decoded, idPrefix);
  const last = pending.lastWrites();
  const live = last.filter(isLive);
  const { table, spans, timed } = decoder.finish(rowsOf(live));
  const rows = withColumns(table, idColumn(live), ...numberingColumns(live, nextSeqNo));
  const isAppend = (row: number) => live[row].id.startsWith(idPrefix);
  const { added, warnings } = spreadAppends(rows, spans, {
    isAppend,
    metrics: decodeContext.formatOptions.metrics,
    firstFreeSeqNo: pending.count,
  });
  const changes = { added, removed: pending.displaced(), operations: pending.count + added.rows - rows.rows };
  const { input } = decodeContext;
  const { unappliedRates } = input.format === 'json' ? {} : applySampling(timed, input.sampling);
  const rates = surveyRates(timed, input, { unappliedRates, staysWhole: (row) => spans.has(row) && !isAppend(row) });
  return {
    revision: { ...(await prepareRevision(snapshot, changes, reader)), rates },
    results: packResults(results, operations),
    tombstones: last.filter(isDeletion).map(({ id, version }) => [id, version]),
    warnings,
    room: request.operations.lines,
  };
}

const isUpdate = ({ action }: Operation) => action === 'update';
const isLive = ({ row }: AppliedWrite) => row !== null;
const isDeletion = ({ row }: AppliedWrite) => row === null;

function givenId({ id }: Operation, decoded: DecodeResult): string | undefined {
  return id ?? (decoded && 'row' in decoded ? decoded.id : undefined);
}

function givenIds(
  operations: Operation[],
  decoded: DecodeResult[],
  except: ReadonlySet<string>,
  areFlows: boolean,
): string[] {
  const ids: string[] = [];
  for (let at = 0; at < operations.length; at++) {
    const id = givenId(operations[at], decoded[at]);
    if (id === undefined) continue;
    if (!except.has(id)) ids.push(id);
    if (areFlows && mayHaveReverse(operations[at], decoded[at]) && !except.has(reverseId(id))) ids.push(reverseId(id));
  }
  return ids;
}

/** An update's source is not known until it is applied, so any update may have a reverse record. */
function mayHaveReverse(operation: Operation, decoded: DecodeResult): boolean {
  return isUpdate(operation) || (decoded !== null && 'reverse' in decoded);
}

function applyAll(
  pending: PendingWrites,
  operations: Operation[],
  decoded: DecodeResult[],
  idPrefix: string,
): WriteResult[] {
  const results: WriteResult[] = [];
  for (let at = 0; at < operations.length; at++) {
    const id = givenId(operations[at], decoded[at]) ?? idPrefix + at.toString(36).padStart(8, '0');
    results.push(pending.apply(id, operations[at], decoded[at]));
  }
  return results;
}

function rowsOf(live: AppliedWrite[]): Uint32Array {
  const rows = new Uint32Array(live.length);
  for (let at = 0; at < rows.length; at++) rows[at] = live[at].row as number;
  return rows;
}

/** The ids are distinct, so they are their own dictionary. */
function idColumn(writes: AppliedWrite[]): Column {
  const ids: string[] = [];
  for (const { id } of writes) ids.push(id);
  return { ...ID, values: byteStringsOf(ids), codes: sequence(writes.length), rowOfSlot: null };
}

function numberingColumns(writes: AppliedWrite[], firstSeqNo: number): readonly Column[] {
  const table = new TableBuilder(writes.length);
  const [seqNos, versions, routings] = [SEQ_NO, VERSION, ROUTING].map((field) => table.column(field));
  for (const { seqNo, version, routing } of writes) {
    const row = table.rows++;
    seqNos.add(row, Number(seqNo) - firstSeqNo);
    if (version !== 1) versions.add(row, version);
    if (routing !== null) routings.add(row, routing);
  }
  return table.finish().columns;
}
