import { move, transferableSymbol, valueSymbol, workerData } from 'piscina';
import { SegmentReader } from '../../storage/segments/reader.ts';
import { openStore } from '../../storage/stores/open-store.ts';
import { localTasks } from './local-tasks.ts';
import { type Answer, bytesInResult, type Call, ownBuffers, type ThreadSettings, toAnswer } from './protocol.ts';

const { data, cacheBytes }: ThreadSettings = workerData;
const tasks = localTasks(new SegmentReader(openStore(data), cacheBytes));

export default function run({ name, task }: Call): Promise<unknown> {
  return tasks[name](task as never).then((value) => handOver({ value }, bytesInResult(name, value)), toAnswer);
}

function handOver(answer: Answer, bytes: Uint8Array[]): unknown {
  return move({ [transferableSymbol]: ownBuffers(bytes), [valueSymbol]: answer });
}
