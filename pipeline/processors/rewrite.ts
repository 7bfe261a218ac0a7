import { WeirError } from '../../values/errors.ts';
import type { DatasetPipelines } from '../decode/decode.ts';
import { parseDocument } from '../decode/raw-document.ts';
import type { RecordTransform } from '../decode/record-parser.ts';
import { Rejection } from '../formats/format.ts';
import { compilePipelines } from './compile.ts';

const METADATA = ['_index', '_id', '_routing'];

/** A batch is one commit to one dataset, under ids that say where each record came from. */
const MOVED = new Rejection(
  'pipeline-failed',
  'only in a write by id or in _bulk can a pipeline set _index, _id, _routing or _version',
);

/** Ingest pipelines as a step of decoding. What they drop is skipped, and what they fail on is a dead letter. */
export function compileRewrite({ index, definitions }: DatasetPipelines, now: number): RecordTransform {
  const ingest = compilePipelines(definitions, () => now);
  return (source) => {
    const shadowed = METADATA.find((name) => Object.hasOwn(source, name));
    if (shadowed) return new Rejection('reserved-field', `${shadowed}: a pipeline takes this name for metadata`);
    try {
      const result = ingest({ index, id: null, source });
      if (!result) return 'skipped';
      const { id, routing, version, versionType } = result;
      const stays = result.index === index && !id && !routing && version === undefined && !versionType;
      return stays ? parseDocument(result.source) : MOVED;
    } catch (error) {
      if (!(error instanceof WeirError)) throw error;
      return new Rejection('pipeline-failed', error.message);
    }
  };
}
