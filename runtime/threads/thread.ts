import { move, transferableSymbol, valueSymbol, workerData } from 'piscina';
import { CacheAccounting } from '../../storage/memory/index.ts';
import { SegmentReader } from '../../storage/segments/index.ts';
import { openStore } from '../../storage/stores/index.ts';
import { serializeError } from '../../values/errors.ts';
import { localWorker } from './calls.ts';
import { GarbageCollector } from './heap.ts';
import {
  breaksThread,
  bytesInResult,
  type CallMessage,
  ownBuffers,
  partsOf,
  type ReplyMessage,
  type ThreadSettings,
  TIDY_INTERVAL,
  toParts,
} from './protocol.ts';

const { data, cacheBytes, maxIdFilterBytes, caches, memoryLimit, module = '' }: ThreadSettings = workerData;
const reader = new SegmentReader(openStore(data), cacheBytes, maxIdFilterBytes);
const worker = localWorker(reader);
const ledger = new CacheAccounting(caches.shared);
const garbage = memoryLimit === undefined ? undefined : new GarbageCollector(memoryLimit);
let isAtWork = false;

setInterval(tidy, TIDY_INTERVAL).unref();

/** Without a call it does nothing, which is how a thread is started. */
export default async function run(call: CallMessage | null): Promise<unknown> {
  if (!call) return undefined;
  const { name, request } = call;
  tidy();
  isAtWork = true;
  try {
    const value = await (name === 'offload'
      ? (await import(module)).default(request, reader)
      : worker[name](request as never));
    const parts = partsOf(name, value);
    if (parts.length === 0) return handOver({ value }, bytesInResult(name, value));
    const answer = toParts(value, parts);
    return handOver(answer, [answer.parts]);
  } catch (error) {
    return breaksThread(error) ? endThread(error) : { error: serializeError(error) };
  } finally {
    isAtWork = false;
  }
}

function tidy(): void {
  ledger.balance(caches.slot, reader);
  garbage?.collectIfTight(reader.cachedBytes, isAtWork ? Number(memoryLimit) : 0);
}

function handOver(answer: ReplyMessage, bytes: Uint8Array[]): unknown {
  return move({ [transferableSymbol]: ownBuffers(bytes), [valueSymbol]: answer });
}

/** The pool fails the call with an error that nothing catches, and gives the next call to a new thread. */
function endThread(error: unknown): Promise<never> {
  return new Promise(() =>
    setImmediate(() => {
      throw error;
    }),
  );
}
