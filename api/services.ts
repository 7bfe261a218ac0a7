import type { Logger } from 'pino';
import type { AuthSettings, SearchSettings } from '../config/settings.ts';
import type { Indices } from '../documents/indices/indices.ts';
import type { Records } from '../documents/records.ts';
import type { TaskManager } from '../documents/tasks/task-manager.ts';
import type { ChunkOutcome } from '../pipeline/decode/batch-decoder.ts';
import type { PipelineWorker } from '../pipeline/processors/ingest-documents.ts';
import type { QueryEngine } from '../query/engine.ts';
import type { Catalog } from '../storage/datasets/catalog.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import type { MemoryBudget } from '../storage/memory/budget.ts';
import type { Metrics } from '../runtime/metrics.ts';
import type { Offload } from './offload.ts';
import type { DatasetStatus } from '../runtime/status.ts';

/** What the routes are given to work with. */
export interface Services {
  catalog: Catalog;
  indices: Indices;
  records: Records;
  tasks: TaskManager;
  engine: QueryEngine;
  pipelineWorker: PipelineWorker;
  /** Without it, every request is answered on this thread. */
  offload?: Offload;
  memory: MemoryBudget;
  metrics: Metrics;
  logger: Logger;
  version: string;
  /** Such as `/weir`, or empty. */
  basePath: string;
  search: SearchSettings;
  auth: AuthSettings;
  roles: readonly string[];
  now(): number;
  ingest(dataset: Dataset, body: Uint8Array): Promise<ChunkOutcome>;
  /** Runs all that is due for the dataset now, and frees the space. */
  maintain(dataset: Dataset): Promise<unknown>;
  status(): Promise<DatasetStatus[]>;
}
