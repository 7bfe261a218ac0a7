// The script engine is imported on demand here, so that a dataset without pipelines never loads it.

import type { Catalog, DatasetState } from '../../storage/datasets/index.ts';
import { pipelineSetting } from '../../storage/schema/index.ts';
import { illegalArgument, isRefusal, WeirError } from '../../values/errors.ts';
import type { Json } from '../../values/json.ts';
import { parseDocument } from '../decode/raw-document.ts';
import type { RecordTransform } from '../decode/record-parser.ts';
import { Rejection } from '../formats/format.ts';

/** A dataset's ingest pipelines as plain JSON, because a compiled function cannot cross threads. */
export interface DatasetPipelines {
  index: string;
  definitions: Json[];
}

const METADATA = ['_index', '_id', '_routing'];

/** A batch is one commit to one dataset, under ids that say where each record came from. */
const CHANGED_METADATA = new Rejection(
  'pipeline-failed',
  'only in a write by id or in _bulk can a pipeline set _index, _id, _routing or _version',
);

/**
 * Finds the default and final pipelines for a dataset's records from Kafka, files and `_ingest`. It throws while one
 * cannot run, which makes the source wait instead of turning good records into dead letters.
 */
export function findPipelines(catalog: Catalog, index: string) {
  return async ({ declaration }: DatasetState): Promise<DatasetPipelines | undefined> => {
    const { settings } = declaration;
    const names = (['default', 'final'] as const).flatMap((which) => pipelineSetting(settings, which) || []);
    if (names.length === 0) return undefined;
    const { Pipelines } = await import('./pipelines.ts');
    try {
      return { index, definitions: await new Pipelines(catalog, Date.now).definitionsOf(names) };
    } catch (error) {
      throw isRefusal(error) ? illegalArgument(error.message) : error;
    }
  };
}

/** Ingest pipelines as a step of decoding. What they drop is skipped, and what they fail on is a dead letter. */
export async function compileTransform(
  { index, definitions }: DatasetPipelines,
  now: number,
): Promise<RecordTransform> {
  const { compilePipelines } = await import('./compile.ts');
  const ingest = compilePipelines(definitions, () => now);
  return (source) => {
    const shadowed = METADATA.find((name) => Object.hasOwn(source, name));
    if (shadowed) return new Rejection('reserved-field', `${shadowed}: a pipeline takes this name for metadata`);
    try {
      const result = ingest({ index, id: null, source });
      if (!result) return 'skipped';
      const { id, routing, version, versionType } = result;
      const stays = result.index === index && !id && !routing && version === undefined && !versionType;
      return stays ? parseDocument(result.source) : CHANGED_METADATA;
    } catch (error) {
      if (!(error instanceof WeirError)) throw error;
      return new Rejection('pipeline-failed', error.message);
    }
  };
}
