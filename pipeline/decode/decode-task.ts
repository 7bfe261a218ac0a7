import type { Numbers } from '../../storage/columns/arrays.ts';
import type { Table } from '../../storage/columns/table.ts';
import { rowTimes } from '../../storage/columns/table.ts';
import { type IngestTally, storedRowsOf } from '../../storage/datasets/tally.ts';
import type { Field } from '../../storage/schema/field.ts';
import { isSystemName } from '../../storage/schema/system-fields.ts';
import type { SegmentDraft, SegmentLayout } from '../../storage/segments/segment.ts';
import { draftSegments } from '../../storage/segments/writer.ts';
import type { Json } from '../../values/json.ts';
import { enrich } from '../enrich/enrich.ts';
import { openFormat } from '../formats/open-format.ts';
import { outputsAmong } from '../formats/tools/suricata-outputs.ts';
import type { Chunk } from '../intake.ts';
import { type ChunkOutcome, decodeChunks } from './batch-decoder.ts';
import { separateCompletedRows } from './completed-rows.ts';
import { measureDrifts } from './drift.ts';
import type { Reading } from './reading.ts';
import type { Rewrite } from './record-parser.ts';
import type { Deletion } from './tombstones.ts';

/** The dataset's ingest pipelines. Whoever runs the task compiles them, for a function cannot cross threads. */
export interface PipelinesOfBatch {
  index: string;
  definitions: Json[];
}

export interface DecodeTask extends Reading {
  chunks: Chunk[];
  layouts: { raw: SegmentLayout; rejects: SegmentLayout };
  pipelines?: PipelinesOfBatch;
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
export function decodeBatch(task: DecodeTask, rewrite?: Rewrite): DecodedBatch {
  const { chunks, input, now, fieldNames, layouts } = task;
  const format = openFormat(input, task.purpose);
  const decoded = decodeChunks(chunks, { format, now, fieldNames, rewrite });
  const { deadLetters, outcomes, sentAt, deletions } = decoded;
  const tallies = outcomes.map(({ tally }) => tally);
  const { table: records, owedRates } = enrich(decoded.records, format, input, task.lookupFiles);
  if (owedRates) countUnscaled(tallies, owedRates, decoded.reverseRows);
  const columns = records.rows === 0 ? [] : records.columns;
  const hasIds = format.idField !== undefined && records.rows + deletions.length > 0;
  const { appended, withIds } = hasIds ? { withIds: records } : separateCompletedRows(records, chunks, tallies);
  const fields = columns.filter(({ name }) => !isSystemName(name)).map(({ name, type }) => ({ name, type }));
  return {
    drafts: [...(appended ? draftSegments(appended, layouts.raw) : []), ...draftSegments(deadLetters, layouts.rejects)],
    ...(withIds && { withIds, deletions }),
    fields,
    ...(chosenOutput(fieldNames, fields) && { chunks }),
    outcomes,
    drifts: sentAt ? measureDrifts(chunks, tallies, rowTimes(records), sentAt.values as Numbers) : [],
  };
}

/** The output of Suricata that a batch with these fields is the first to bring to its dataset. */
export function chosenOutput(fieldNames: readonly string[], added: readonly Field[]): string | undefined {
  return outputsAmong(fieldNames).length > 0 ? undefined : outputsAmong(added.map(({ name }) => name)).at(0);
}

function countUnscaled(
  tallies: readonly IngestTally[],
  owedRates: Float64Array,
  reverseRows: ReadonlySet<number>,
): void {
  let row = 0;
  for (const tally of tallies) {
    let unscaled = 0;
    for (const end = row + storedRowsOf(tally); row < end; row++) {
      if (owedRates[row] > 1 && !(tally.bidirectional && reverseRows.has(row))) unscaled++;
    }
    if (unscaled > 0) tally.unscaled = unscaled;
  }
}
