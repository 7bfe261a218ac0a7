import { randomBytes } from 'node:crypto';
import { seal, unseal } from '../../../storage/log/envelope.ts';
import { HOUR } from '../../../storage/values/time.ts';
import { illegalArgument } from '../../errors.ts';
import type { TaskContext } from '../context.ts';
import type { Remote } from '../task.ts';

// Credentials must outlive a restart but not their task. The catalog's log keeps its past, so they get a file.

const FOLDER = 'remote-credentials';

type Headers = Record<string, string>;

export async function storeHeaders({ store, now }: TaskContext, headers: Headers = {}): Promise<string | undefined> {
  if (Object.keys(headers).length === 0) return undefined;
  const key = `${FOLDER}/${now()}-${randomBytes(8).toString('hex')}.json`;
  await store.create(key, seal({ headers }));
  return key;
}

export async function readHeaders({ store }: TaskContext, { headersFile }: Remote): Promise<Headers> {
  if (headersFile === undefined) return {};
  const bytes = await store.get(headersFile);
  if (!bytes) throw illegalArgument('the credentials for the remote are no longer in the store');
  return unseal<{ headers: Headers }>(bytes, store.locate(headersFile)).headers;
}

/** Deletes the file of a task that has ended, and any that a crash left without a task. */
export async function sweepHeaders({ store, registry, now }: TaskContext, ended: string | undefined): Promise<void> {
  const inUse = new Set((await registry.all()).map(({ work }) => work?.remote?.headersFile));
  for (const name of await store.list(FOLDER)) {
    const key = `${FOLDER}/${name}`;
    if (key === ended || (!inUse.has(key) && Number.parseInt(name, 10) < now() - HOUR)) await store.delete(key);
  }
}
