import type { SortKey } from '../../query/index.ts';
import type { Script } from '../../script/index.ts';
import type { SourceFilter } from '../../storage/records/index.ts';
import type { Field } from '../../storage/schema/index.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import type { SliceProgress, TaskError } from './progress.ts';

/** A task belongs to the store rather than to a process, so all ids name the same node. */
export const NODE = 'weir';

/** A task as the catalog stores it. It is plain JSON, so these keys are part of the storage format. */
export interface Task {
  /** The number in the task's id. Its slices take the numbers that follow. */
  number: number;
  kind: 'reindex' | 'update' | 'delete';
  description: string;
  /** The request's `X-Opaque-Id`, by which a client finds its tasks. */
  opaqueId?: string;
  startedAt: number;
  batchSize: number;
  maxDocs: number | null;
  /** With manual slicing, the id of the slice that this task runs. */
  part?: number;
  /** The datasets on which a caller needs rights to see the task. */
  datasets: string[];
  slices: Slice[];
  /** The claim on the job that runs once all slices have ended. */
  ending: Claim;
  /** The folders of the datasets whose logs may hold some of its progress. */
  logs: string[];
  sources: PinnedDataset[];
  /** The key in the store of the file with the task's `TaskSpec`. */
  workFile: string;
  /** The result to be, recorded before the clean-up so that a retry need not compute it again. */
  findings?: TaskFindings;
  result?: TaskResult;
}

export interface Slice {
  /** Records a second; null for no limit. */
  rate: number | null;
  cancelled?: true;
  claim: Claim;
  /** The progress when a job last released the slice. The datasets' logs may be further. */
  progress: SliceProgress;
}

/** A lease that keeps two processes from running the same job, which would be wasteful but not wrong. */
export interface Claim {
  /** Rises each time that the job is claimed. */
  turn: number;
  /** The job cannot be claimed before this time. */
  until: number;
  /** Consecutive attempts that failed with a transient error. */
  setbacks: number;
}

/** What a task was asked to do. It is stored as JSON in a file of its own. */
export interface TaskSpec {
  remote?: RemoteCluster;
  /** In the query DSL. */
  query?: Json;
  /** The fields with several types among the sources, once per type, so that they are read as in a search. */
  mixedFields?: Field[];
  /** The request's manual `slice`. */
  part?: { index: number; count: number };
  sort?: SortKey[];
  fields?: SourceFilter;
  conflicts: 'abort' | 'proceed';
  script?: Script;
  /** If true, the script of an update sees -1 as `_version`. */
  hidesVersion?: boolean;
  /** The sources whose mappings turn `_source` off. To copy or update one of their records fails the task. */
  sourceless?: string[];
  pipeline?: string;
  /** Whether records are read as if they had just arrived, so that today's settings apply to all their fields. */
  reprocess?: boolean;
  /** Without a destination, records are changed in place. */
  destination?: ReindexDestination;
  /** Patterns of the datasets that the caller may write, which a script or a pipeline must keep to. */
  writable: readonly string[];
}

export interface PinnedDataset {
  name: string;
  folder: string;
  pin: string;
  /** The filter of the aliases by which the request named the dataset. */
  filter?: Json;
}

export interface RemoteCluster {
  protocol: 'http:' | 'https:';
  host: string;
  port: number;
  pathPrefix: string;
  indices: string[];
  /** The body of the search, which is passed on unchanged. */
  search: JsonObject;
  connectTimeout: number;
  socketTimeout: number;
  /** These may include credentials. */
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

type TaskResult = TaskFindings & { endedAt: number };

export interface TaskFindings {
  error?: TaskError;
  /** After a delete that removed all its raw records: the views that may still count what it matched. */
  uncorrected?: string[];
  /** Warnings about values that the query could not read, and expired records that may match but are unchanged. */
  warnings?: string[];
  /** After a reindex: how many records matched, and how many raw records the destination has. */
  counts?: { source: number; target: number };
}

export type RunningTask = Task & { spec: TaskSpec };

export function isRunning(task: Task | undefined): task is Task & { result?: undefined } {
  return task !== undefined && !task.result;
}

export function taskId(number: number): string {
  return `${NODE}:${number}`;
}

/** One of `count` whole shares that add up to `total`. */
export function shareOf(total: number, index: number, count: number): number {
  return Math.floor(total / count) + (index < total % count ? 1 : 0);
}

/** When the throttle lets a slice go on. */
export function readyAt({ rate, cancelled }: Slice, { lastStep }: SliceProgress): number {
  return rate === null || cancelled || !lastStep ? 0 : lastStep.startedAt + (1000 * lastStep.records) / rate;
}
