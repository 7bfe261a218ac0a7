import { numberColumn } from '../../storage/columns/column.ts';
import { type Table, withColumns } from '../../storage/columns/table.ts';
import { TIME } from '../../storage/schema/field.ts';
import { draftSegments } from '../../storage/segments/writer.ts';
import { DEAD_LETTER } from '../dead-letters.ts';
import { decodeChunks } from '../decode/batch-decoder.ts';
import { type DecodedBatch, type DecodeRequest, decodeBatch } from '../decode/decode.ts';
import type { RecordTransform } from '../decode/record-parser.ts';
import { openFormat } from '../formats/open-format.ts';
import { rejectedAt, textAt } from './list.ts';

export interface RetryTask extends DecodeRequest {
  /** One for each chunk. */
  letters: Table;
  rewrite?: RecordTransform;
}

export interface Retried {
  decoded: DecodedBatch;
  /** False if each letter has failed just as it did before. */
  changed: boolean;
}

/** Decodes dead letters again. Those that still fail keep their time, or replaying would keep them from expiring. */
export function retryLetters(task: RetryTask): Retried {
  const { chunks, letters, input, formatOptions, now, fieldNames, layouts, rewrite } = task;
  // The gap between a record's time and its message's says nothing about the source as it is now.
  const decoded = { ...decodeBatch(task, rewrite), drifts: [] };
  const originals = decoded.outcomes.flatMap(({ tally }, row) => Array<number>(tally.rejected).fill(row));
  if (originals.length === 0) return { decoded, changed: true };

  // A batch has its dead letters only as finished segments, and here their table is needed.
  const { deadLetters } = decodeChunks(chunks, { format: openFormat(input, formatOptions), now, fieldNames, rewrite });
  const times = Float64Array.from(originals, (row) => rejectedAt(letters, row));
  const columns = deadLetters.columns.filter(({ name }) => name !== TIME.name);
  const failing = withColumns({ ...deadLetters, columns }, numberColumn(TIME, times));
  const drafts = [
    ...decoded.drafts.filter(({ collection }) => collection !== 'rejects'),
    ...draftSegments(failing, layouts.rejects),
  ];
  const reasonAt = (table: Table, row: number) => textAt(table, DEAD_LETTER.reason, row);
  const changed = decoded.outcomes.some(
    ({ tally }, row) => tally.read !== 1 || tally.rejected !== 1 || reasonAt(failing, row) !== reasonAt(letters, row),
  );
  return { decoded: { ...decoded, drafts }, changed };
}
