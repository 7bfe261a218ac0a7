import { NODE, taskId } from '../../documents/index.ts';
import { splitList } from '../../elastic/index.ts';
import { parseTimeValue } from '../../values/dates/interval.ts';
import { illegalArgument, resourceNotFound, WeirError } from '../../values/errors.ts';
import type { JsonObject } from '../../values/json.ts';
import { matchesName } from '../../values/text.ts';
import { DAY } from '../../values/time.ts';
import type { Call } from '../call.ts';
import { describeNode, NODE_SELECTORS } from '../metadata/cluster.ts';
import { opaqueIdOf, readRate } from './options.ts';
import {
  actionOf,
  errorOf,
  isOver,
  type ListedTask,
  numberOf,
  renderHeaders,
  renderInfo,
  renderResponse,
  withChildren,
} from './status.ts';

const LIST_ACTION = 'cluster:monitor/tasks/lists';

export async function listTasks(call: Call): Promise<JsonObject> {
  const { url, runtime } = call;
  const chosen = await matchingTasks(call);
  if (url.flag('wait_for_completion')) await waitUntilOver(call, chosen);
  const infos = chosen.map((listed) => renderInfo(listed, runtime.now(), url.flag('detailed') ?? false));
  if (!matchesFilters(call, LIST_ACTION)) return groupTasks(call, infos);
  // As in Elasticsearch, the listing is a task itself, and so never empty.
  const own: JsonObject = {
    ...{ node: NODE, id: 0, type: 'transport', action: LIST_ACTION },
    ...{ start_time_in_millis: runtime.now(), running_time_in_nanos: 0, cancellable: false },
    headers: renderHeaders(opaqueIdOf(call)),
  };
  return groupTasks(call, [...infos, own]);
}

export async function getTask(call: Call): Promise<JsonObject> {
  const id = call.path.id as string;
  if (call.url.flag('wait_for_completion')) await waitUntilOver(call, await findTask(call, id));
  const [listed] = await findTask(call, id);
  if (!listed) throw noSuchTask(id);
  const now = call.runtime.now();
  const task = renderInfo(listed, now, true);
  if (!isOver(listed)) return { completed: false, task };
  const error = errorOf(listed);
  return error
    ? { completed: true, task, error: { type: error.type, reason: error.reason } }
    : { completed: true, task, response: renderResponse(listed, now) };
}

function noSuchTask(id: string): WeirError {
  const [node] = id.split(':');
  const why =
    node === NODE
      ? "isn't running and hasn't stored its results"
      : `belongs to the node [${node}] which isn't part of the cluster and there is no record of the task`;
  return resourceNotFound(`task [${id}] ${why}`);
}

export function cancelTasks(call: Call): Promise<JsonObject> {
  return actOnTasks(call, async (chosen) => {
    for (const { task, slice } of chosen) await call.runtime.tasks.cancel(task.number, slice);
    if (call.url.flag('wait_for_completion')) await waitUntilOver(call, chosen);
  });
}

export function rethrottleTask(call: Call): Promise<JsonObject> {
  const text = call.url.text('requests_per_second');
  if (text === undefined) throw illegalArgument('requests_per_second is a required parameter');
  const rate = readRate(text);
  return actOnTasks(call, ([{ task, slice }]) => call.runtime.tasks.rethrottle(task.number, rate, slice));
}

/** Acts on the task in the path, or else on those that the URL's filters match, and shows their new state. */
async function actOnTasks(call: Call, act: (chosen: ListedTask[]) => Promise<void>): Promise<JsonObject> {
  const { id } = call.path;
  // All parameters are validated first, so that a refused request has no effect.
  readGrouping(call);
  if (call.url.flag('wait_for_completion')) readTimeout(call);
  const chosen = id ? (await findTask(call, id)).filter((listed) => !isOver(listed)) : await matchingTasks(call);
  if (id && chosen.length === 0) {
    const cause = { type: 'resource_not_found_exception', reason: `task [${id}] is not found` };
    const failure = { type: 'failed_node_exception', reason: `Failed node [${NODE}]`, node_id: NODE, caused_by: cause };
    return { node_failures: [failure], nodes: {} };
  }
  await act(chosen);
  const numbers = chosen.map(numberOf);
  const after = (await visibleTasks(call)).filter((listed) => numbers.includes(numberOf(listed)));
  const infos = after.map((listed) => renderInfo(listed, call.runtime.now(), true));
  return groupTasks(call, infos);
}

/** A caller sees a task only if it has the route's right on all of the task's datasets. */
async function visibleTasks({ runtime, rights, route }: Call): Promise<ListedTask[]> {
  const tasks = await runtime.tasks.all();
  return tasks
    .filter(({ datasets }) => datasets.every((name) => rights.allows(route.right, name)))
    .flatMap(withChildren);
}

function checkTaskId(id: string): void {
  if (!/^[^:]+:-?\d+$/.test(id)) throw illegalArgument(`malformed task id ${id}`);
}

/** The task with this id, as a list of one or none. */
async function findTask(call: Call, id: string): Promise<ListedTask[]> {
  checkTaskId(id);
  return (await visibleTasks(call)).filter((listed) => taskId(numberOf(listed)) === id);
}

async function matchingTasks(call: Call): Promise<ListedTask[]> {
  const parent = call.url.text('parent_task_id');
  if (parent) checkTaskId(parent);
  const parentOf = ({ task, slice }: ListedTask) => (slice === undefined ? undefined : taskId(task.number));
  return (await visibleTasks(call)).filter(
    (listed) => !isOver(listed) && matchesFilters(call, actionOf(listed), parentOf(listed)),
  );
}

function matchesFilters({ url }: Call, action: string, parent?: string): boolean {
  const [actions, nodes] = ['actions', 'nodes'].map((key) => splitList(url.text(key)));
  return (
    (actions.length === 0 || actions.some((pattern) => matchesName(pattern, action))) &&
    (nodes.length === 0 || nodes.some((pattern) => NODE_SELECTORS.includes(pattern) || matchesName(pattern, NODE))) &&
    (url.text('parent_task_id') ?? parent) === parent
  );
}

function readTimeout({ url }: Call): number {
  const timeout = url.text('timeout') ?? '30s';
  return timeout === '-1' ? DAY : Math.min(DAY, Math.max(0, parseTimeValue(timeout)));
}

function readGrouping({ url }: Call) {
  return url.choice('group_by', ['nodes', 'parents', 'none']) ?? 'nodes';
}

async function waitUntilOver(call: Call, awaited: ListedTask[]): Promise<void> {
  const { runtime, signal } = call;
  const deadline = performance.now() + readTimeout(call);
  for (const listed of awaited) {
    const { number } = listed.task;
    const ends = (task: ListedTask['task']) => isOver({ ...listed, task });
    const task = await runtime.tasks.watch(
      number,
      (each) => ends(each) || signal.aborted || performance.now() > deadline,
    );
    if (task && !ends(task)) {
      throw new WeirError('timeout_exception', `Timed out waiting for completion of task [${taskId(number)}]`);
    }
  }
}

function groupTasks(call: Call, infos: JsonObject[]): JsonObject {
  const idOf = ({ id }: JsonObject) => taskId(Number(id));
  const byId = (some: JsonObject[]) => Object.fromEntries(some.map((info) => [idOf(info), info]));
  const by = readGrouping(call);
  if (by === 'none') return { tasks: infos };
  if (by === 'nodes') return { nodes: infos.length ? { [NODE]: { ...describeNode(call), tasks: byId(infos) } } : {} };
  const nested = (info: JsonObject) => {
    const children = infos.filter((other) => other.parent_task_id === idOf(info));
    return children.length === 0 ? info : { ...info, children };
  };
  const all = byId(infos);
  return { tasks: byId(infos.filter((info) => !all[String(info.parent_task_id)]).map(nested)) };
}
