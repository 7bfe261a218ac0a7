import { randomBytes } from 'node:crypto';
import { decodeEnvelope, encodeEnvelope } from '../../storage/log/index.ts';
import { illegalArgument } from '../../values/errors.ts';
import { parseJson, printJson } from '../../values/json.ts';
import { MINUTE } from '../../values/time.ts';
import type { TaskContext } from './context.ts';
import { isRunning, type RunningTask, type Task, type TaskSpec } from './task.ts';

// A task's spec may hold credentials, or the very address that it is to erase. These must survive a restart but not the
// task, and the catalog's log keeps its history, so the spec has a file of its own.

const FOLDER = 'tasks';
/** A spec file is written just before its task is added, so only an older file without a task is an orphan. */
export const ORPHANED_AFTER = 10 * MINUTE;

export async function storeSpec({ store, now }: TaskContext, spec: TaskSpec): Promise<string> {
  const key = `${FOLDER}/${now()}-${randomBytes(8).toString('hex')}.json`;
  await store.create(key, encodeEnvelope({ text: printJson(spec) }));
  return key;
}

export async function withSpec({ store }: TaskContext, task: Task): Promise<RunningTask> {
  const bytes = await store.get(task.workFile);
  if (!bytes) throw illegalArgument('the request of this task is no longer in the store');
  const { text } = decodeEnvelope<{ text: string }>(bytes, store.locate(task.workFile));
  return { ...task, spec: parseJson(text) as unknown as TaskSpec };
}

/** Deletes the files that a crash left without a task. */
export async function deleteOrphanedSpecs({ store, registry, now }: TaskContext): Promise<void> {
  const old = (await store.list(FOLDER)).filter((name) => Number.parseInt(name, 10) < now() - ORPHANED_AFTER);
  if (old.length === 0) return;
  const inUse = new Set((await registry.all()).filter(isRunning).map(({ workFile }) => workFile));
  for (const key of old.map((name) => `${FOLDER}/${name}`)) if (!inUse.has(key)) await store.delete(key);
}
