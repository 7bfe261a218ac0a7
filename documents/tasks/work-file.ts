import { randomBytes } from 'node:crypto';
import { seal, unseal } from '../../storage/log/envelope.ts';
import { parseJson, printJson } from '../../storage/values/json.ts';
import { HOUR } from '../../storage/values/time.ts';
import { illegalArgument } from '../errors.ts';
import type { TaskContext } from './context.ts';
import type { Running, Task, Work } from './task.ts';

// A request holds credentials, or the very address that it is to erase. These must outlive a restart but not their
// task, and the catalog's log keeps its past, so the request has a file of its own.

const FOLDER = 'tasks';

export async function storeWork({ store, now }: TaskContext, work: Work): Promise<string> {
  const key = `${FOLDER}/${now()}-${randomBytes(8).toString('hex')}.json`;
  await store.create(key, seal({ text: printJson(work) }));
  return key;
}

export async function withWork({ store }: TaskContext, task: Task): Promise<Running> {
  const bytes = await store.get(task.workFile);
  if (!bytes) throw illegalArgument('the request of this task is no longer in the store');
  const { text } = unseal<{ text: string }>(bytes, store.locate(task.workFile));
  return { ...task, work: parseJson(text) as unknown as Work };
}

/** Also deletes any file that a crash left without a task. */
export async function deleteWork({ store, registry, now }: TaskContext, task: Task): Promise<void> {
  await store.delete(task.workFile);
  const inUse = new Set((await registry.all()).map(({ workFile }) => workFile));
  for (const name of await store.list(FOLDER)) {
    const key = `${FOLDER}/${name}`;
    if (!inUse.has(key) && Number.parseInt(name, 10) < now() - HOUR) await store.delete(key);
  }
}
