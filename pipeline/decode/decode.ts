import { indexesWhere, type Numbers } from '../../storage/columns/arrays.ts';
import { slotCount } from '../../storage/columns/column.ts';
import { rowTimes, type Table, TableBuilder, withColumns } from '../../storage/columns/table.ts';
import { takeRows } from '../../storage/columns/take.ts';
import { type IngestTally, storedRowsOf } from '../../storage/datasets/tally.ts';
import { recordId } from '../../storage/records/record.ts';
import type { Field } from '../../storage/schema/field.ts';
import { ID, isSystemName } from '../../storage/schema/system-fields.ts';
import type { SegmentDraft, SegmentLayout } from '../../storage/segments/segment.ts';
import { draftSegments } from '../../storage/segments/writer.ts';
import type { Json } from '../../values/json.ts';
import type { Chunk } from '../chunk.ts';
import { enrich } from '../enrich/enrich.ts';
import { openFormat } from '../formats/open-format.ts';
import { suricataOutputsIn } from '../formats/tools/suricata.ts';
import { type ChunkOutcome, decodeChunks } from './batch-decoder.ts';
import type { DecodeContext } from './context.ts';
import type { RecordTransform } from './record-parser.ts';
import type { Deletion } from './tombstones.ts';

/** The dataset's ingest pipelines. Whoever runs the task compiles them, for a function cannot cross threads. */
export interface DatasetPipelines {
  index: string;
  definitions: Json[];
}

export interface DecodeRequest extends DecodeContext {
  chunks: Chunk[];
  layouts: { raw: SegmentLayout; rejects: SegmentLayout };
  pipelines?: DatasetPipelines;
}

export interface DecodedBatch {
  drafts: SegmentDraft[];
  /** Records that bring their own ids are not among the drafts: what they replace must be looked up first. */
  withIds?: Table;
  /** If there are any, so is `withIds`, whose rows they are in order with. */
  deletions?: Deletion[];
  fields: Field[];
  outcomes: ChunkOutcome[];
  drifts: [string, number][];
  /** The task's chunks, given back if the batch has chosen an output, for an earlier one may choose the other. */
  chunks?: Chunk[];
}

/** All the processor's share of ingest, from a source's bytes to a segment's. It runs on a worker thread. */
export function decodeBatch(task: DecodeRequest, rewrite?: RecordTransform): DecodedBatch {
  const { chunks, input, now, fieldNames, layouts } = task;
  const format = openFormat(input, task.formatOptions);
  const decoded = decodeChunks(chunks, { format, now, fieldNames, rewrite });
  const { deadLetters, outcomes, sentAt, deletions } = decoded;
  const tallies = outcomes.map(({ tally }) => tally);
  const { table: records, unappliedRates } = enrich(decoded.records, format, input, task.lookupFiles);
  if (unappliedRates) countUnscaled(tallies, unappliedRates, decoded.reverseRows);
  const columns = records.rows === 0 ? [] : records.columns;
  const hasIds = format.idField !== undefined && records.rows + deletions.length > 0;
  const { appended, withIds } = hasIds ? { withIds: records } : separateCompletedRows(records, chunks, tallies);
  const fields = columns.filter(({ name }) => !isSystemName(name)).map(({ name, type }) => ({ name, type }));
  return {
    drafts: [...(appended ? draftSegments(appended, layouts.raw) : []), ...draftSegments(deadLetters, layouts.rejects)],
    ...(withIds && { withIds, deletions }),
    fields,
    ...(firstSuricataOutput(fieldNames, fields) && { chunks }),
    outcomes,
    drifts: sentAt ? measureDrifts(chunks, tallies, rowTimes(records), sentAt.values as Numbers) : [],
  };
}

/** The output of Suricata that a batch with these fields is the first to bring to its dataset. */
export function firstSuricataOutput(fieldNames: readonly string[], added: readonly Field[]): string | undefined {
  return suricataOutputsIn(fieldNames).length > 0 ? undefined : suricataOutputsIn(added.map(({ name }) => name)).at(0);
}

function countUnscaled(
  tallies: readonly IngestTally[],
  unappliedRates: Float64Array,
  reverseRows: ReadonlySet<number>,
): void {
  let row = 0;
  for (const tally of tallies) {
    let unscaled = 0;
    for (const end = row + storedRowsOf(tally); row < end; row++) {
      if (unappliedRates[row] > 1 && !(tally.bidirectional && reverseRows.has(row))) unscaled++;
    }
    if (unscaled > 0) tally.unscaled = unscaled;
  }
}

/** Rows that complete a cut-off one are written by id, so that every tier loses the old row as it gains the new. */
export function separateCompletedRows(
  records: Table,
  chunks: readonly Chunk[],
  tallies: readonly IngestTally[],
): { appended?: Table; withIds?: Table } {
  const completing = new Set<number>();
  let firstRow = 0;
  for (const [index, chunk] of chunks.entries()) {
    const end = firstRow + storedRowsOf(tallies[index]);
    if (chunk.framing === 'lines' && chunk.completesRow) for (let row = firstRow; row < end; row++) completing.add(row);
    firstRow = end;
  }
  if (completing.size === 0) return { appended: records };

  const ids = new TableBuilder();
  for (const row of completing) ids.column(ID).add(ids.rows++, recordId(records, row));
  const others = indexesWhere(records.rows, (row) => !completing.has(row));
  return {
    appended: others.length > 0 ? takeFilled(records, others) : undefined,
    withIds: withColumns(takeFilled(records, Uint32Array.from(completing)), ...ids.finish().columns),
  };
}

function takeFilled(table: Table, rows: Uint32Array): Table {
  return { rows: rows.length, columns: takeRows(table, rows).columns.filter((column) => slotCount(column) > 0) };
}

const SAMPLES = 1000;

/**
 * By Kafka source: how far record times are behind their messages' times, in milliseconds. It is the median of a
 * sample, so that one stray record does not move it.
 */
export function measureDrifts(
  chunks: readonly Chunk[],
  tallies: readonly IngestTally[],
  times: Numbers,
  sentAt: Numbers,
): [string, number][] {
  const step = Math.ceil(times.length / SAMPLES);
  const gaps = new Map<string, number[]>();
  let firstRow = 0;
  chunks.forEach(({ framing, source }, index) => {
    const [rows, { untimed }] = [storedRowsOf(tallies[index]), tallies[index]];
    const sampled = gaps.get(source) ?? [];
    for (let row = firstRow; framing === 'kafka' && row < firstRow + rows; row += step) {
      // A record without a time has its message's, which says nothing about any clock.
      if (untimed === 0 || sentAt[row] !== times[row]) sampled.push(sentAt[row] - times[row]);
    }
    if (sampled.length > 0) gaps.set(source, sampled);
    firstRow += rows;
  });
  return [...gaps].map(([source, sampled]) => [source, sampled.sort((a, b) => a - b)[sampled.length >> 1]]);
}
