import { repairRollups } from '../../rollups/repair-rollups.ts';
import { segmentsOf } from '../../storage/datasets/state.ts';
import { liveRows } from '../../storage/segments/segment.ts';
import { eraseFromViews } from '../erase/erase-from-views.ts';
import { IndexError } from '../errors.ts';
import { type Settlement, type TaskJob, takeTurn } from './claims.ts';
import type { TaskContext } from './context.ts';
import { removeMarks } from './journal.ts';
import { filterFor } from './reading/selection.ts';
import type { Findings, Running, Task } from './task.ts';
import { deleteStrayWork, withWork } from './work-file.ts';

/** The job that follows the slices. All of it can be done twice. */
export function endTask(context: TaskContext, job: TaskJob): Promise<void> {
  return takeTurn(context, job, {
    async work(task, { beat }) {
      if (task.findings) return close(context, task, task.findings);
      const running = await withWork(context, task);
      const finding = task.kind === 'reindex' ? compare(context, running) : correctViews(context, running, beat);
      return close(context, task, await finding);
    },
    giveUp: (task, error) => close(context, task, { error }),
  });
}

/** Leaves nothing of a task but its result, which comes last so that whoever sees it can count on that. */
async function close(context: TaskContext, task: Task, findings: Findings): Promise<Settlement> {
  const { catalog, store, registry, now } = context;
  await registry.change(task.number, (latest) => {
    latest.findings ??= findings;
  });
  // It may hold credentials, so it does not wait for a dataset whose log is failing.
  await store.delete(task.workFile);
  await removeMarks(catalog, task);
  for (const dataset of await catalog.datasets()) {
    const source = task.sources.find(({ folder }) => folder === dataset.folder);
    if (source) await dataset.pins.release(source.pin);
  }
  await deleteStrayWork(context);
  return (latest) => {
    const error = latest.slices.find(({ progress }) => progress.error)?.progress.error ?? latest.findings?.error;
    Object.assign(latest, { result: { ...latest.findings, error, endedAt: now() }, findings: undefined, sources: [] });
  };
}

async function correctViews(context: TaskContext, task: Running, beat: () => void): Promise<Findings> {
  const { catalog, worker, logger, now } = context;
  const jobContext = { worker, now, notify: (dataset: string, message: string) => logger.warn({ dataset }, message) };
  const removedAll =
    task.kind === 'delete' &&
    task.slices.every(({ progress }) => progress.end === 'complete' && progress.tally.conflicts === 0);
  const uncorrected = new Set<string>();
  for (const dataset of await catalog.datasets()) {
    const source = task.sources.find(({ folder }) => folder === dataset.folder);
    const state = source && (await dataset.snapshot());
    if (!source || !state || state.rollups.length === 0) continue;
    await repairRollups(dataset, jobContext);
    beat();
    if (!removedAll) continue;
    const erased = await eraseFromViews(dataset, filterFor(task, source, state), jobContext);
    for (const view of erased.uncorrected) uncorrected.add(view);
  }
  return removedAll ? { uncorrected: [...uncorrected] } : {};
}

async function compare({ indices }: TaskContext, { work, slices }: Running): Promise<Findings> {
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
