import { taskId } from '../../documents/tasks/task.ts';
import type { TaskSubmission } from '../../documents/tasks/task-manager.ts';
import { WeirError } from '../../values/errors.ts';
import type { JsonObject } from '../../values/json.ts';
import type { Call } from '../call.ts';
import { opaqueIdOf } from './options.ts';
import { errorOf, failuresOf, renderResponse } from './status.ts';

const OMITTED = { reindex: [], update: ['created'], delete: ['created', 'updated'] };

/** Answers with the task's id, or with its result. A client that hangs up does not stop it. */
export async function startTask(call: Call, submission: TaskSubmission): Promise<JsonObject> {
  const { runtime, url, reply } = call;
  const { number } = await runtime.tasks.submit({ ...submission, opaqueId: opaqueIdOf(call) });
  if (url.flag('wait_for_completion') === false) return { task: taskId(number) };
  const task = await runtime.tasks.complete(number);
  const error = errorOf({ task });
  if (error) throw new WeirError(error.type, error.reason, {}, { relayedStatus: error.status });
  reply.code(Math.max(200, ...failuresOf({ task }).map(({ status }) => status)));
  return renderResponse({ task }, runtime.now(), OMITTED[task.kind]);
}
