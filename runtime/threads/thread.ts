import { move, transferableSymbol, valueSymbol, workerData } from 'piscina';
import { CacheAccounting } from '../../storage/memory/cache-accounting.ts';
import { SegmentReader } from '../../storage/segments/reader.ts';
import { openStore } from '../../storage/stores/open-store.ts';
import { localTasks } from './calls.ts';
import { GarbageCollector } from './heap.ts';
import {
  type Answer,
  breaksThread,
  bytesInResult,
  type Call,
  ownBuffers,
  partsOf,
  type ThreadSettings,
  TIDY_EVERY,
  toAnswer,
  toParts,
} from './protocol.ts';

const { data, cacheBytes, maxIdFilterBytes, caches, memoryLimit, module = '' }: ThreadSettings = workerData;
const reader = new SegmentReader(openStore(data), cacheBytes, maxIdFilterBytes);
const tasks = localTasks(reader);
const ledger = new CacheAccounting(caches.shared);
const garbage = memoryLimit === undefined ? undefined : new GarbageCollector(memoryLimit);
let isAtWork = false;

setInterval(tidy, TIDY_EVERY).unref();

/** Without a call it does nothing, which is how a thread is started. */
export default async function run(call: Call | null): Promise<unknown> {
  if (!call) return undefined;
  const { name, task } = call;
  tidy();
  isAtWork = true;
  try {
    const value = await (name === 'offload'
      ? (await import(module)).default(task, reader)
      : tasks[name](task as never));
    const parts = partsOf(name, value);
    if (parts.length === 0) return handOver({ value }, bytesInResult(name, value));
    const answer = toParts(value, parts);
    return handOver(answer, [answer.parts]);
  } catch (error) {
    return breaksThread(error) ? endThread(error) : toAnswer(error);
  } finally {
    isAtWork = false;
  }
}

function tidy(): void {
  ledger.balance(caches.slot, reader);
  garbage?.collectIfTight(reader.cachedBytes, isAtWork ? Number(memoryLimit) : 0);
}

function handOver(answer: Answer, bytes: Uint8Array[]): unknown {
  return move({ [transferableSymbol]: ownBuffers(bytes), [valueSymbol]: answer });
}

/** The pool fails the task with an error that nothing catches, and gives the next task to a new thread. */
function endThread(error: unknown): Promise<never> {
  return new Promise(() =>
    setImmediate(() => {
      throw error;
    }),
  );
}
