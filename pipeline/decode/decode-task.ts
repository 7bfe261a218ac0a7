import type { Layout } from '../../storage/datasets/layout.ts';
import type { Field } from '../../storage/fields.ts';
import type { SegmentDraft } from '../../storage/segments/segment.ts';
import { draftSegments } from '../../storage/segments/writer.ts';
import { isSystemName } from '../../storage/system-fields.ts';
import { type InputSettings, openFormat } from '../formats/open-format.ts';
import type { Chunk } from '../intake.ts';
import { type ChunkOutcome, decodeChunks } from './batch-decoder.ts';

export interface DecodeTask {
  chunks: Chunk[];
  input: InputSettings;
  now: number;
  fieldNames: string[];
  layouts: { raw: Layout; rejects: Layout };
}

export interface DecodedBatch {
  drafts: SegmentDraft[];
  fields: Field[];
  outcomes: ChunkOutcome[];
}

/** All the processor's share of ingest, from a source's bytes to a segment's. It runs on a worker thread. */
export function decodeBatch({ chunks, input, now, fieldNames, layouts }: DecodeTask): DecodedBatch {
  const { records, deadLetters, outcomes } = decodeChunks(chunks, { format: openFormat(input), now, fieldNames });
  const columns = records.rows === 0 ? [] : records.columns;
  return {
    drafts: [...draftSegments(records, layouts.raw), ...draftSegments(deadLetters, layouts.rejects)],
    fields: columns.filter(({ name }) => !isSystemName(name)).map(({ name, type }) => ({ name, type })),
    outcomes,
  };
}
