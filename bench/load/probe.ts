import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { isMainThread, type MessagePort, parentPort, Worker, workerData } from 'node:worker_threads';
import { send } from '../http.ts';

const PROBE_EVERY = 50;

/** Asks for `/healthz` over and over while `work` runs. It has its own thread, so that sending the load cannot delay it. */
export async function probing<Result>(url: string, work: () => Promise<Result>): Promise<[slowest: number, Result]> {
  const thread = new Worker(new URL(import.meta.url), { workerData: url });
  try {
    await once(thread, 'message');
    const result = await work();
    thread.postMessage('stop');
    const [slowest] = await once(thread, 'message');
    return [slowest, result];
  } finally {
    await thread.terminate();
  }
}

async function probe(url: string, port: MessagePort): Promise<void> {
  let isRunning = true;
  port.once('message', () => {
    isRunning = false;
  });
  // The first request loads this thread's own code.
  await send(`${url}/healthz`, 'GET');
  port.postMessage('ready');
  let slowest = 0;
  for (; isRunning; await sleep(PROBE_EVERY)) {
    const start = performance.now();
    await send(`${url}/healthz`, 'GET');
    slowest = Math.max(slowest, performance.now() - start);
  }
  port.postMessage(slowest);
}

if (!isMainThread && parentPort) await probe(workerData, parentPort);
