import type { SortKey } from '../../query/plan.ts';
import type { Script } from '../../script/read.ts';
import type { SourceFilter } from '../../storage/records/source-filter.ts';
import type { Field } from '../../storage/schema/field.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import type { SliceProgress, TaskError } from './progress.ts';

/** A task belongs to the store rather than to a process, so all ids name the same node. */
export const NODE = 'weir';

/** A task as the catalog holds it. It is plain JSON. */
export interface Task {
  /** Its slices have the numbers that follow. */
  number: number;
  kind: 'reindex' | 'update' | 'delete';
  description: string;
  /** The request's `X-Opaque-Id`, by which a client finds its tasks. */
  opaqueId?: string;
  startedAt: number;
  batchSize: number;
  maxDocs: number | null;
  /** Which of the caller's own slices it is. */
  part?: number;
  /** What a caller needs rights on to see it. */
  datasets: string[];
  slices: Slice[];
  /** On the job that follows the slices. */
  ending: Claim;
  /** The folders of the datasets whose logs may hold some of its progress. */
  logs: string[];
  sources: PinnedDataset[];
  /** The key in the store of its `Work`. */
  workFile: string;
  /** What its result will say, once all that is left to do is to clean up. */
  findings?: TaskFindings;
  result?: TaskResult;
}

export interface Slice {
  /** Records a second; null for no limit. */
  rate: number | null;
  cancelled?: true;
  claim: Claim;
  /** As of the last time that a job let go of the slice. The datasets' logs may be further. */
  progress: SliceProgress;
}

/** Keeps processes from doing a job side by side. That would be wasteful, but not wrong. */
export interface Claim {
  /** Rises each time that the job is taken up. */
  turn: number;
  /** Nobody takes it up before this time. */
  until: number;
  /** Tries in a row that failed for a reason that may pass. */
  setbacks: number;
}

/** What a task was asked to do. */
export interface TaskSpec {
  remote?: RemoteCluster;
  /** In the query DSL. */
  query?: Json;
  /** The fields that have several types among the sources, once for each. A search of them all reads them alike. */
  mixedFields?: Field[];
  /** The caller's own slicing. */
  part?: { index: number; count: number };
  sort?: SortKey[];
  fields?: SourceFilter;
  conflicts: 'abort' | 'proceed';
  script?: Script;
  /** The script of an update sees -1 for it. */
  hidesVersion?: boolean;
  /** The sources whose mappings turn `_source` off. To copy or update one of their records fails the task. */
  sourceless?: string[];
  pipeline?: string;
  /** Whether records are read as if they had just arrived, so that today's settings apply to all their fields. */
  reprocess?: boolean;
  /** Without one, records are changed where they are. */
  destination?: ReindexDestination;
  /** Patterns of the datasets that the caller may write, which a script or a pipeline must keep to. */
  writable: readonly string[];
}

export interface PinnedDataset {
  name: string;
  folder: string;
  pin: string;
  /** From the aliases that it was named by. */
  filter?: Json;
}

export interface RemoteCluster {
  protocol: 'http:' | 'https:';
  host: string;
  port: number;
  pathPrefix: string;
  indices: string[];
  /** Passed on as it is. */
  search: JsonObject;
  connectTimeout: number;
  socketTimeout: number;
  /** Credentials among them. */
  headers: Record<string, string>;
}

export interface ReindexDestination {
  index: string;
  action: 'index' | 'create';
  versionType: 'internal' | 'external' | 'external_gte';
  /** Undefined keeps each record's own, and null discards it. */
  routing?: string | null;
  requireAlias: boolean;
}

export type TaskResult = TaskFindings & { endedAt: number };

export interface TaskFindings {
  error?: TaskError;
  /** Of a delete that removed all its raw records: the views that may still count what it matched. */
  uncorrected?: string[];
  /** Say which values the query could not read, and which records that have left raw data may match and are unchanged. */
  warnings?: string[];
  /** Of a reindex: the records that matched, and the raw records of the destination at the end. */
  counts?: { source: number; target: number };
}

export type RunningTask = Task & { work: TaskSpec };

export function isRunning(task: Task | undefined): task is Task & { result?: undefined } {
  return task !== undefined && !task.result;
}

export function taskId(number: number): string {
  return `${NODE}:${number}`;
}

/** Whole shares that add up to the total. */
export function shareOf(total: number, index: number, count: number): number {
  return Math.floor(total / count) + (index < total % count ? 1 : 0);
}

/** When the throttle lets a slice go on. */
export function readyAt({ rate, cancelled }: Slice, { lastStep }: SliceProgress): number {
  return rate === null || cancelled || !lastStep ? 0 : lastStep.startedAt + (1000 * lastStep.records) / rate;
}
