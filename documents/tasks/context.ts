import type { Logger } from 'pino';
import type { RemoteReindexSettings } from '../../config/index.ts';
import type { SegmentSurveyRequest } from '../../pipeline/index.ts';
import type { Filter, QueryWorker } from '../../query/index.ts';
import type { JobWorker } from '../../rollups/index.ts';
import type { Catalog, RateSurvey } from '../../storage/datasets/index.ts';
import type { Store } from '../../storage/stores/index.ts';
import type { Indices } from '../indices/indices.ts';
import type { Records } from '../records.ts';
import type { Matches, MatchRequest, ReadMatchesRequest } from './reading/matches.ts';
import type { TaskFilterRequest } from './reading/task-filter.ts';
import type { TaskRegistry } from './registry.ts';
import type { ScrollPage } from './remote/scroll-page.ts';
import type { EditedDocuments, PipelineRequest, ScriptRequest } from './writing/edit-documents.ts';

/** The CPU-bound part of a task. It has its own thread, so a slow script delays neither gets nor rollups. */
export interface TaskWorker {
  compileTaskFilter(request: TaskFilterRequest): Promise<Filter>;
  countMatches(request: MatchRequest): Promise<number>;
  readMatches(request: ReadMatchesRequest): Promise<Matches>;
  surveySegment(request: SegmentSurveyRequest): Promise<RateSurvey | undefined>;
  parseScrollPage(body: Uint8Array): Promise<ScrollPage>;
  runScript(request: ScriptRequest): Promise<EditedDocuments>;
  runPipeline(request: PipelineRequest): Promise<EditedDocuments>;
}

export interface TaskOptions {
  catalog: Catalog;
  store: Store;
  indices: Indices;
  records: Records;
  worker: TaskWorker & JobWorker & Pick<QueryWorker, 'findHits' | 'aggregate'>;
  /** The settings in force, which a reload changes. */
  remote(): RemoteReindexSettings;
  logger: Logger;
  now(): number;
}

export interface TaskContext extends TaskOptions {
  registry: TaskRegistry;
  /** Aborted when the process is to stop. */
  stopping: AbortSignal;
}
