import type { Logger } from 'pino';
import type { RemoteSettings } from '../../config/settings.ts';
import type { QueryWorker } from '../../query/engine.ts';
import type { Filter } from '../../query/plan.ts';
import type { JobWorker } from '../../rollups/work/tasks.ts';
import type { Catalog } from '../../storage/datasets/catalog.ts';
import type { Store } from '../../storage/stores/store.ts';
import type { Indices } from '../indices/indices.ts';
import type { Records } from '../records.ts';
import type { Matches, MatchTask, ReadTask } from './reading/match-task.ts';
import type { SelectionTask } from './reading/selection.ts';
import type { Registry } from './registry.ts';
import type { Page } from './remote/page-task.ts';
import type { Edited, PipelineTask, ScriptTask } from './writing/edit-task.ts';

/** The processor's share of a task. It runs on a thread of its own, so a script holds up neither gets nor rollups. */
export interface TaskWorker {
  compileSelection(task: SelectionTask): Promise<Filter>;
  countMatches(task: MatchTask): Promise<number>;
  readMatches(task: ReadTask): Promise<Matches>;
  readPage(body: Uint8Array): Promise<Page>;
  runScript(task: ScriptTask): Promise<Edited>;
  runPipeline(task: PipelineTask): Promise<Edited>;
}

export interface TaskOptions {
  catalog: Catalog;
  store: Store;
  indices: Indices;
  records: Records;
  worker: TaskWorker & JobWorker & Pick<QueryWorker, 'findHits' | 'aggregate'>;
  remote: RemoteSettings;
  logger: Logger;
  now(): number;
}

export interface TaskContext extends TaskOptions {
  registry: Registry;
  /** Aborted when the process is to stop. */
  stopping: AbortSignal;
}
