import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Tasks } from './protocol.ts';

/** The tasks, run on the calling thread. Each is loaded when first needed, since most threads do only one kind. */
export function localTasks(reader: SegmentReader): Tasks {
  const aggregating = () => import('../../query/aggregate/aggregate-task.ts');
  const jobs = () => import('../../rollups/work/tasks.ts');
  return {
    decode: async (task) => (await import('../../pipeline/decode/decode-task.ts')).decodeBatch(task),
    aggregate: async (task) => (await aggregating()).aggregate(task, reader),
    aggregatePart: async (task) => (await aggregating()).aggregatePart(task, reader),
    findHits: async (task) => (await import('../../query/hits/hits-task.ts')).findHits(task, reader),
    fold: async (task) => (await jobs()).fold(task, reader),
    merge: async (task) => (await jobs()).merge(task, reader),
    trim: async (task) => (await jobs()).trim(task, reader),
  };
}
