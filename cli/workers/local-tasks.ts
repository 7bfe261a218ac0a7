import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Tasks } from './protocol.ts';

type Implementation<Name extends keyof Tasks> = (
  task: Parameters<Tasks[Name]>[0],
  reader: SegmentReader,
) => ReturnType<Tasks[Name]> | Awaited<ReturnType<Tasks[Name]>>;

/** The module that exports each task under its name. It is loaded when first needed: most threads do only one kind. */
const MODULES: { [Name in keyof Tasks]: () => Promise<Record<Name, Implementation<Name>>> } = {
  decode: () => import('../../pipeline/processors/decode-task.ts'),
  ingestDocuments: () => import('../../pipeline/processors/ingest-documents.ts'),
  answerRequest: () => import('./request-task.ts'),
  aggregate: () => import('../../query/aggregate/aggregate.ts'),
  aggregatePart: () => import('../../query/aggregate/aggregate.ts'),
  findUpperBounds: () => import('../../query/top-k/upper-bounds.ts'),
  findHits: () => import('../../query/hits/find-hits.ts'),
  fold: () => import('../../rollups/jobs/fold.ts'),
  measure: () => import('../../rollups/jobs/compact.ts'),
  merge: () => import('../../rollups/jobs/compact.ts'),
  trim: () => import('../../rollups/jobs/expire.ts'),
  encodeArchive: () => import('../../rollups/jobs/archive.ts'),
  repair: () => import('../../rollups/jobs/repair.ts'),
  findBuckets: () => import('../../rollups/erase.ts'),
  eraseRows: () => import('../../rollups/erase.ts'),
  findRecords: () => import('../../documents/read/find-records.ts'),
  mayHoldAny: () => import('../../documents/read/find-records.ts'),
  writeRecords: () => import('../../documents/write/write-records.ts'),
  replaceRecords: () => import('../../documents/write/replace-records.ts'),
  compileSelection: () => import('../../documents/tasks/reading/task-filter.ts'),
  countMatches: () => import('../../documents/tasks/reading/matches.ts'),
  readMatches: () => import('../../documents/tasks/reading/matches.ts'),
  readPage: () => import('../../documents/tasks/remote/scroll-page.ts'),
  runScript: () => import('../../documents/tasks/writing/edit-documents.ts'),
  runPipeline: () => import('../../documents/tasks/writing/edit-documents.ts'),
};

/** Tasks that all go through one function. */
export function tasksVia(call: (name: keyof Tasks, task: unknown) => Promise<unknown>): Tasks {
  const names = Object.keys(MODULES) as (keyof Tasks)[];
  return Object.fromEntries(names.map((name) => [name, (task: unknown) => call(name, task)])) as unknown as Tasks;
}

/** The tasks, run on the calling thread. */
export function localTasks(reader: SegmentReader): Tasks {
  type Module = Record<string, (task: unknown, reader: SegmentReader) => unknown>;
  const loaded = new Map<keyof Tasks, Module>();
  return tasksVia(async (name, task) => {
    const module = loaded.get(name) ?? ((await MODULES[name]()) as Module);
    loaded.set(name, module);
    return module[name](task, reader);
  });
}
