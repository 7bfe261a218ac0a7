import { segmentsOf } from '../../storage/datasets/state.ts';
import { liveRows } from '../../storage/segments/segment.ts';
import { eraseFromViews, repairRollups } from '../erase/erase-from-views.ts';
import { IndexError } from '../errors.ts';
import { type Settlement, type TaskJob, takeTurn } from './claims.ts';
import type { TaskContext } from './context.ts';
import { removeMarks } from './journal.ts';
import { filterFor } from './reading/selection.ts';
import { sweepHeaders } from './remote/headers-file.ts';
import type { Result, Running, Task } from './task.ts';

/** The job that follows the slices. All of it can be done twice. */
export function endTask(context: TaskContext, job: TaskJob): Promise<void> {
  const settle = async (task: Running, findings: Partial<Result>): Promise<Settlement> => {
    await cleanUp(context, task);
    const error = task.slices.find(({ progress }) => progress.error)?.progress.error ?? findings.error;
    return (latest: Task) => {
      latest.result = { ...findings, error, endedAt: context.now() };
      latest.work = null;
    };
  };
  return takeTurn(context, job, {
    work: async (task, beat) =>
      settle(task, task.kind === 'reindex' ? await compare(context, task) : await correctViews(context, task, beat)),
    giveUp: (task, error) => settle(task, { error }),
  });
}

async function correctViews(context: TaskContext, task: Running, beat: () => void): Promise<Partial<Result>> {
  const { catalog, worker, logger, now } = context;
  const jobContext = { worker, now, notify: (dataset: string, message: string) => logger.warn({ dataset }, message) };
  const removedAll =
    task.kind === 'delete' &&
    task.slices.every(({ progress }) => progress.end === 'complete' && progress.tally.conflicts === 0);
  const uncorrected = new Set<string>();
  for (const dataset of await catalog.datasets()) {
    const source = task.work.sources.find(({ folder }) => folder === dataset.folder);
    const state = source && (await dataset.snapshot());
    if (!source || !state || state.rollups.length === 0) continue;
    await repairRollups(dataset, jobContext);
    beat();
    if (!removedAll) continue;
    const erased = await eraseFromViews(dataset, filterFor(task, source, state), jobContext);
    for (const view of erased.uncorrected) uncorrected.add(view);
  }
  return task.kind === 'delete' ? { uncorrected: [...uncorrected] } : {};
}

async function compare({ indices }: TaskContext, { work, slices }: Running): Promise<Partial<Result>> {
  const source = slices.reduce((sum, { progress }) => sum + (progress.matched ?? 0), 0);
  try {
    const { dataset } = await indices.forWrite(work.destination?.index ?? '', { action: 'create', create: false });
    const target = segmentsOf(await dataset.snapshot(), 'raw').reduce((sum, segment) => sum + liveRows(segment), 0);
    return { counts: { source, target } };
  } catch (error) {
    if (!(error instanceof IndexError)) throw error;
    return error.status === 404 ? { counts: { source, target: 0 } } : {};
  }
}

async function cleanUp(context: TaskContext, task: Running): Promise<void> {
  const { catalog } = context;
  await removeMarks(catalog, task);
  for (const dataset of await catalog.datasets()) {
    const source = task.work.sources.find(({ folder }) => folder === dataset.folder);
    if (source) await dataset.pins.release(source.pin);
  }
  if (task.work.remote) await sweepHeaders(context, task.work.remote.headersFile);
}
