import { randomBytes } from 'node:crypto';
import type { Cell } from '../../pipeline/decode/flatten.ts';
import type { Reading } from '../../pipeline/decode/reading.ts';
import { Rejection } from '../../pipeline/formats/format.ts';
import { QueryError } from '../../query/errors.ts';
import { TableBuilder } from '../../storage/columns/table.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import { ID, ROUTING, SEQ_NO, VERSION } from '../../storage/system-fields.ts';
import { type JsonObject, parseJson } from '../../storage/values/json.ts';
import { findRecords, type StoredRecord } from '../store/find-task.ts';
import { prepareRevision } from '../store/prepare.ts';
import type { Revision, Scene } from '../store/revision.ts';
import {
  type Done,
  type Failed,
  failed,
  type Operation,
  type Update,
  type Version,
  type WriteResult,
} from './operation.ts';
import { SourceReader } from './source-reader.ts';
import { applyUpdate } from './update.ts';
import { nextVersion, type Standing } from './versioning.ts';

export interface WriteTask {
  dataset: string;
  scene: Scene;
  reading: Reading;
  nextSeqNo: number;
  /** The versions of those of the operations' ids that were deleted lately. */
  tombstones: Map<string, Version>;
  operations: Operation[];
}

export interface Written {
  revision: Revision;
  results: WriteResult[];
  /** The ids that are deleted at the end, with their versions. */
  tombstones: [string, Version][];
}

/** An id as the operations so far have left it. */
interface Slot extends Standing {
  routing: string | null;
  time: number;
  source: JsonObject | string | null;
  /** Set once an operation has written it: the new row, or null for a deletion. */
  cells?: Cell[] | null;
}

/** Applies operations in order, each seeing those before it, and encodes what is left of them. */
export async function writeRecords(task: WriteTask, reader: SegmentReader): Promise<Written> {
  const { scene, operations, reading } = task;
  const sources = new SourceReader(reading);
  const prefix = randomBytes(9).toString('base64url');
  const parsed = operations.map((operation, index) => {
    const cells =
      'source' in operation
        ? sources.read(operation.source, operation.id !== null, operation.time ?? reading.now)
        : null;
    const id = operation.id ?? (Array.isArray(cells) ? takeId(cells) : undefined);
    return { cells, id: id ?? prefix + index.toString(36).padStart(8, '0'), isFresh: id === undefined };
  });

  const updated = new Set(operations.flatMap(({ action, id }) => (action === 'update' ? id : [])));
  const others = new Set(parsed.flatMap(({ id, isFresh }) => (isFresh || updated.has(id) ? [] : id)));
  const stored = [
    ...(await findRecords({ segments: scene.segments, ids: [...updated], withSource: true }, reader)),
    ...(await findRecords({ segments: scene.segments, ids: [...others], withSource: false }, reader)),
  ];
  const ledger = new Ledger(task, sources, stored);
  const results = operations.map((operation, index) => ledger.apply(parsed[index].id, operation, parsed[index].cells));

  const written = [...ledger.slots].filter(([, { cells }]) => cells !== undefined);
  const added = sources.finish(tableOf(written, task.nextSeqNo));
  const removed = stored.filter(({ id }) => ledger.slots.get(id)?.cells !== undefined);
  return {
    revision: await prepareRevision(scene, { added, removed, operations: ledger.nextSeqNo - task.nextSeqNo }, reader),
    results,
    tombstones: written.flatMap(([id, { cells, version }]): Written['tombstones'] => (cells ? [] : [[id, version]])),
  };
}

class Ledger {
  readonly slots = new Map<string, Slot>();
  nextSeqNo: number;
  readonly #task: WriteTask;
  readonly #sources: SourceReader;

  constructor(task: WriteTask, sources: SourceReader, stored: StoredRecord[]) {
    this.#task = task;
    this.#sources = sources;
    this.nextSeqNo = task.nextSeqNo;
    for (const [id, version] of task.tombstones)
      this.slots.set(id, { version, seqNo: null, routing: null, time: 0, source: null });
    for (const record of stored) this.slots.set(record.id, record);
  }

  apply(id: string, operation: Operation, cells: Cell[] | Rejection | null): WriteResult {
    if (operation.action === 'update') return this.#update(operation);
    return this.#write(id, operation, cells, 'source' in operation ? operation.source : null);
  }

  #write(id: string, operation: Operation, cells: Cell[] | Rejection | null, source: Slot['source']): WriteResult {
    if (cells instanceof Rejection) return refusal(id, cells);
    const current = this.slots.get(id);
    const version = nextVersion(id, operation, current);
    if (typeof version === 'object') return version;
    const seqNo = this.nextSeqNo++;
    const existed = (current?.seqNo ?? null) !== null;
    const time =
      operation.action === 'update'
        ? timeOf(current, this.#task)
        : ('time' in operation && operation.time) || this.#task.reading.now;
    // Deleting first keeps the slots in the order of their last writes, and so the rows in that of their numbers.
    this.slots.delete(id);
    this.slots.set(id, {
      version,
      seqNo: cells ? seqNo : null,
      routing: operation.routing ?? null,
      time,
      source,
      cells,
    });
    const [ifExisted, ifNot] = cells ? (['updated', 'created'] as const) : (['deleted', 'not_found'] as const);
    return { id, result: existed ? ifExisted : ifNot, version, seqNo };
  }

  #update(update: Operation & Update): WriteResult {
    const { id } = update;
    const slot = this.slots.get(id);
    const current = slot?.source
      ? { ...slot, source: (typeof slot.source === 'string' ? parseJson(slot.source) : slot.source) as JsonObject }
      : null;
    if (!current && !update.upsert) return failed(id, 404, 'document_missing_exception', `[${id}]: document missing`);
    const version = nextVersion(id, update, slot);
    if (typeof version === 'object') return version;
    try {
      const outcome = applyUpdate(update, { dataset: this.#task.dataset, now: this.#task.reading.now, current });
      const shown = update.returnSource && (typeof outcome === 'object' ? outcome : current?.source);
      const withSource = (result: Done | Failed) =>
        shown && 'result' in result ? { ...result, source: shown } : result;
      if (outcome === 'noop')
        return withSource({ id, result: 'noop', version: current?.version ?? -1, seqNo: current?.seqNo ?? -2 });
      if (outcome === 'delete') return withSource(this.#write(id, update, null, null));
      const source = current ? this.#sources.withoutDerived(current.source, outcome) : outcome;
      const routed = { ...update, routing: update.routing ?? current?.routing ?? undefined };
      return withSource(this.#write(id, routed, this.#sources.read(source, true, timeOf(slot, this.#task)), source));
    } catch (error) {
      if (!(error instanceof QueryError)) throw error;
      return failed(id, 400, 'illegal_argument_exception', `failed to execute script: ${error.message}`);
    }
  }
}

/** A record without a time of its own keeps the one that it was given when it arrived. */
function timeOf(slot: Slot | undefined, { reading }: WriteTask): number {
  return slot?.source ? slot.time : reading.now;
}

function takeId(cells: Cell[]): string | undefined {
  const index = cells.findIndex(({ name }) => name === ID.name);
  return index < 0 ? undefined : String(cells.splice(index, 1)[0].value);
}

function refusal(id: string, { reason, detail }: Rejection): Failed {
  return failed(
    id,
    400,
    reason === 'too-many-fields' ? 'illegal_argument_exception' : 'document_parsing_exception',
    `failed to parse: ${detail}`,
  );
}

function tableOf(slots: [string, Slot][], firstSeqNo: number) {
  const table = new TableBuilder(slots.length);
  for (const [id, { cells, version, seqNo, routing }] of slots) {
    if (!cells) continue;
    const row = table.rows++;
    for (const cell of cells) table.column(cell).add(row, cell.value);
    table.column(ID).add(row, id);
    table.column(SEQ_NO).add(row, Number(seqNo) - firstSeqNo);
    if (version !== 1) table.column(VERSION).add(row, version);
    if (routing !== null) table.column(ROUTING).add(row, routing);
  }
  return table.finish();
}
