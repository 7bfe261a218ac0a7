import { workerData } from 'piscina';
import { SegmentReader } from '../../storage/segments/reader.ts';
import { openStore } from '../../storage/stores/open-store.ts';
import { localTasks } from './local-tasks.ts';
import { type Answer, type Call, type ThreadSettings, toAnswer } from './protocol.ts';

const { data, cacheBytes }: ThreadSettings = workerData;
const tasks = localTasks(new SegmentReader(openStore(data), cacheBytes));

export default function run({ name, task }: Call): Promise<Answer> {
  return tasks[name](task as never).then((value) => ({ value }), toAnswer);
}
