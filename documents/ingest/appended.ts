import type { DecodeTask } from '../../pipeline/decode/decode-task.ts';
import type { Catalog } from '../../storage/datasets/catalog.ts';
import type { DatasetState } from '../../storage/datasets/state.ts';
import { MissingPipeline } from '../errors.ts';
import { pipelineIn } from '../indices/settings.ts';

/**
 * Finds the pipelines that a dataset's settings put in the way of records from Kafka, files and `_ingest`. While one is
 * not defined their source waits, as behind a block: good records never become dead letters for that.
 */
export function findPipelines(catalog: Catalog, index: string) {
  return async ({ declaration }: DatasetState): Promise<DecodeTask['pipelines']> => {
    const names = (['default', 'final'] as const).flatMap((which) => pipelineIn(declaration.settings, which) || []);
    if (names.length === 0) return undefined;
    const defined = await catalog.definitions('pipeline');
    const definitions = names.map((name) => {
      const definition = defined.get(name);
      if (definition === undefined) throw new MissingPipeline(index, name);
      return definition;
    });
    return { index, definitions };
  };
}
