import {
  type DocumentFailure,
  NODE,
  readyAt,
  type Slice,
  shareOf,
  sumTallies,
  type Task,
  type TaskError,
  taskId,
} from '../../documents/index.ts';
import type { JsonObject } from '../../values/json.ts';

const ACTIONS = {
  reindex: 'indices:data/write/reindex',
  update: 'indices:data/write/update/byquery',
  delete: 'indices:data/write/delete/byquery',
};

const NANOS_PER_MILLI = 1_000_000;
const CANCELLED = { canceled: 'by user request' };

/** What `_tasks` lists as one task: a whole task, or one slice of a sliced task. */
export interface ListedTask {
  task: Task;
  slice?: number;
}

export const numberOf = ({ task, slice }: ListedTask) => task.number + (slice === undefined ? 0 : 1 + slice);
export const actionOf = ({ task }: ListedTask) => ACTIONS[task.kind];

export function withChildren(task: Task): ListedTask[] {
  return [{ task }, ...(task.slices.length > 1 ? task.slices.map((_, slice) => ({ task, slice })) : [])];
}

export function isOver({ task, slice }: ListedTask): boolean {
  return (slice === undefined ? task.result : task.slices[slice].progress.end) !== undefined;
}

function slicesOf({ task, slice }: ListedTask): Slice[] {
  return slice === undefined ? task.slices : [task.slices[slice]];
}

export function renderInfo(listed: ListedTask, now: number, detailed: boolean): JsonObject {
  const { task, slice } = listed;
  return {
    node: NODE,
    id: numberOf(listed),
    type: 'transport',
    action: actionOf(listed),
    ...(detailed && { status: renderStatus(listed, now), description: task.description }),
    start_time_in_millis: task.startedAt,
    running_time_in_nanos: BigInt((task.result?.endedAt ?? now) - task.startedAt) * BigInt(NANOS_PER_MILLI),
    cancellable: true,
    cancelled: slicesOf(listed).some(({ cancelled }) => cancelled),
    ...(slice !== undefined && { parent_task_id: taskId(task.number) }),
    headers: renderHeaders(task.opaqueId),
  };
}

export function renderHeaders(opaqueId: string | undefined): JsonObject {
  return opaqueId ? { 'X-Opaque-Id': opaqueId } : {};
}

/** `omitted` names the counts that this kind of task cannot have, which a synchronous reply leaves out. */
function renderStatus(listed: ListedTask, now: number, omitted: string[] = []): JsonObject {
  const { task, slice } = listed;
  const slices = slicesOf(listed);
  const sum = (of: (slice: Slice) => number) => slices.reduce((total, each) => total + of(each), 0);
  const limitOf = (each: Slice) =>
    task.maxDocs === null ? Infinity : shareOf(task.maxDocs, task.slices.indexOf(each), task.slices.length);
  const tally = sumTallies(...slices.map(({ progress }) => progress.tally));
  const open = slices.filter(({ progress }) => !progress.end);
  const rates = (open.length > 0 ? open : slices).map(({ rate }) => rate);
  const waits = open.map((each) => Math.max(0, Math.ceil(readyAt(each, each.progress) - now)));
  const children = slice === undefined ? withChildren(task).slice(1) : [];
  const sliceId = slice ?? task.part;
  const status: JsonObject = {
    ...(sliceId !== undefined && { slice_id: sliceId }),
    total: sum((each) => Math.min(each.progress.matched ?? 0, limitOf(each))),
    updated: tally.updated,
    created: tally.created,
    deleted: tally.deleted,
    batches: sum(({ progress }) => Math.ceil(progress.read / task.batchSize)),
    version_conflicts: tally.conflicts,
    noops: tally.noops,
    retries: { bulk: 0, search: 0 },
    throttled_millis: sum(({ progress }) => progress.throttled),
    requests_per_second: rates.includes(null)
      ? -1
      : Number((rates as number[]).reduce((a, b) => a + b).toPrecision(12)),
    ...(slices.some(({ cancelled }) => cancelled) && CANCELLED),
    throttled_until_millis: waits.length === 0 ? 0 : Math.min(...waits, Number.MAX_SAFE_INTEGER),
    ...(children.length > 0 && { slices: children.map((child) => renderStatus(child, now, omitted)) }),
  };
  for (const key of omitted) delete status[key];
  return status;
}

export function failuresOf(listed: ListedTask): DocumentFailure[] {
  return sumTallies(...slicesOf(listed).map(({ progress }) => progress.tally)).failures;
}

export function errorOf({ task, slice }: ListedTask): TaskError | undefined {
  return slice === undefined ? task.result?.error : task.slices[slice].progress.error;
}

/** The response of a finished task. */
export function renderResponse(listed: ListedTask, now: number, omitted?: string[]): JsonObject {
  const { startedAt, result } = listed.task;
  const { counts, uncorrected, warnings } = (listed.slice === undefined && result) || {};
  return {
    took: (result?.endedAt ?? now) - startedAt,
    timed_out: false,
    ...renderStatus(listed, now, omitted),
    failures: failuresOf(listed).map(({ index, id, status, type, reason }) => ({
      index,
      id,
      cause: { type, reason, shard: '0', index },
      status,
    })),
    ...((uncorrected || warnings) && {
      weir: { ...(uncorrected && { uncorrected_views: uncorrected }), ...(warnings && { warnings }) },
    }),
    ...(counts && {
      weir: { source_count: counts.source, target_count: counts.target, counts_agree: counts.source === counts.target },
    }),
  };
}
