import type { RecordContext } from '../documents/record-worker.ts';
import { replaceById } from '../documents/write/replace-by-id.ts';
import type { IntakeOptions } from '../pipeline/dataset-intake.ts';
import { findPipelines } from '../pipeline/processors/dataset-pipelines.ts';
import { withAvroSchemas } from '../pipeline/syntax/avro/registry.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import type { Site } from './site.ts';
import type { Tasks } from './workers/protocol.ts';

/** Wires a dataset's way in to a site's settings and a process's threads. How long to wait is the source's choice. */
export function intakeOptions(
  site: Site,
  dataset: Dataset,
  decoder: Tasks,
  byId: RecordContext,
): Omit<IntakeOptions, 'backoff'> {
  const { batch, avro } = site.settingsOf(dataset.name);
  return {
    dataset,
    limits: batch,
    pipelinesOf: findPipelines(site.catalog, dataset.name),
    decode: withAvroSchemas(avro, decoder.decode),
    storeById: replaceById(byId),
    now: Date.now,
  };
}
