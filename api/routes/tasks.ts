import { type TaskSubmission, taskId } from '../../documents/index.ts';
import { WeirError } from '../../values/errors.ts';
import type { JsonObject } from '../../values/json.ts';
import type { Call } from '../call.ts';
import { type Route, route } from '../route.ts';
import { BY_QUERY_PARAMETERS, readByQuery } from '../tasks/by-query.ts';
import { cancelTasks, getTask, listTasks, rethrottleTask } from '../tasks/manage.ts';
import { opaqueIdOf, TASK_PARAMETERS } from '../tasks/options.ts';
import { readReindex } from '../tasks/reindex.ts';
import { errorOf, failuresOf, renderResponse } from '../tasks/status.ts';

const WAITING = ['wait_for_completion', 'timeout'];
const CHOOSING = ['actions', 'nodes', 'parent_task_id', 'group_by', ...WAITING];

export const TASK_ROUTES: Route[] = [
  route(['POST'], '/{index}/_delete_by_query', 'write', {
    summary: 'Deletes the records that match, in the rollups too',
    parameters: BY_QUERY_PARAMETERS,
    handle: async (call) => startTask(call, await readByQuery(call, 'delete')),
  }),
  route(['POST'], '/{index}/_update_by_query', 'write', {
    summary: 'Changes the records that match with a script or a pipeline',
    parameters: [...BY_QUERY_PARAMETERS, 'pipeline', 'reprocess'],
    handle: async (call) => startTask(call, await readByQuery(call, 'update')),
  }),
  route(['POST'], '/_reindex', 'write', {
    summary: 'Copies records from other datasets or from a remote cluster',
    parameters: [...TASK_PARAMETERS, 'require_alias', 'reprocess'],
    handle: async (call) => startTask(call, await readReindex(call)),
  }),
  ...['_delete_by_query', '_update_by_query', '_reindex'].map((kind) =>
    route(['POST'], `/${kind}/{id}/_rethrottle`, 'write', {
      summary: 'Changes the pace of a task',
      parameters: ['requests_per_second', 'group_by'],
      handle: rethrottleTask,
    }),
  ),
  route(['GET'], '/_tasks', 'read', {
    summary: 'The tasks that are running',
    parameters: [...CHOOSING, 'detailed'],
    handle: listTasks,
  }),
  route(['GET'], '/_tasks/{id}', 'read', {
    summary: 'The progress or the result of a task',
    parameters: WAITING,
    handle: getTask,
  }),
  route(['POST'], '/_tasks/{id?}/_cancel', 'write', {
    summary: 'Stops tasks, and keeps what they have done',
    parameters: CHOOSING,
    handle: cancelTasks,
  }),
];

const OMITTED = { reindex: [], update: ['created'], delete: ['created', 'updated'] };

/** Answers with the task's id, or with its result. A client that hangs up does not stop it. */
async function startTask(call: Call, submission: TaskSubmission): Promise<JsonObject> {
  const { runtime, url, reply } = call;
  const { number } = await runtime.tasks.submit({ ...submission, opaqueId: opaqueIdOf(call) });
  if (url.flag('wait_for_completion') === false) return { task: taskId(number) };
  const task = await runtime.tasks.complete(number);
  const error = errorOf({ task });
  if (error) throw new WeirError(error.type, error.reason, {}, { relayedStatus: error.status });
  reply.code(Math.max(200, ...failuresOf({ task }).map(({ status }) => status)));
  return renderResponse({ task }, runtime.now(), OMITTED[task.kind]);
}
