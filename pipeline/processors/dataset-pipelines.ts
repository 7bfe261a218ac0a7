import type { Catalog } from '../../storage/datasets/catalog.ts';
import type { DatasetState } from '../../storage/datasets/state.ts';
import { pipelineSetting } from '../../storage/schema/mapping.ts';
import { illegalArgument, isRefusal } from '../../values/errors.ts';
import type { DatasetPipelines } from '../decode/decode.ts';

/**
 * Finds the pipelines that a dataset's settings put in the way of records from Kafka, files and `_ingest`. While one
 * cannot run their source waits, as behind a block: good records never become dead letters for that.
 */
export function findPipelines(catalog: Catalog, index: string) {
  return async ({ declaration }: DatasetState): Promise<DatasetPipelines | undefined> => {
    const names = (['default', 'final'] as const).flatMap(
      (which) => pipelineSetting(declaration.settings, which) || [],
    );
    if (names.length === 0) return undefined;
    const { Pipelines } = await import('./pipelines.ts');
    try {
      return { index, definitions: await new Pipelines(catalog, Date.now).definitionsOf(names) };
    } catch (error) {
      throw isRefusal(error) ? illegalArgument(error.message) : error;
    }
  };
}
