import { describeLeftOutOfScans, needsOf, planTiers } from '../../query/index.ts';
import { type JobContext, repairRollups } from '../../rollups/index.ts';
import { segmentsOf } from '../../storage/datasets/index.ts';
import { totalRows } from '../../storage/segments/index.ts';
import { isRefusal } from '../../values/errors.ts';
import { countExpired, type ErasureTarget, eraseFromViews } from '../erase/erase-from-views.ts';
import { expiredTimes } from '../erase/expired-matches.ts';
import { runUnderClaim, type TaskJob, type TaskUpdate } from './claims.ts';
import type { TaskContext } from './context.ts';
import { removeMarks } from './journal.ts';
import { changedCount } from './progress.ts';
import { mixedFieldsOf, taskFilter } from './reading/task-filter.ts';
import { resurveyRates } from './resurvey-rates.ts';
import { deleteOrphanedSpecs, withSpec } from './spec-file.ts';
import type { RunningTask, Task, TaskFindings } from './task.ts';

/** Runs once all slices have ended: corrects the views, cleans up and records the result. It is idempotent. */
export function endTask(context: TaskContext, job: TaskJob): Promise<void> {
  return runUnderClaim(context, job, {
    async run(task, { beat }) {
      if (task.findings) return close(context, task, task.findings);
      const running = await withSpec(context, task);
      const finding = task.kind === 'reindex' ? compareCounts(context, running) : correctViews(context, running, beat);
      const findings = await finding;
      const warnings = [...(await describeUnreadable(context, running)), ...(findings.warnings ?? [])];
      return close(context, task, warnings.length > 0 ? { ...findings, warnings } : findings);
    },
    giveUp: (task, error) => close(context, task, { error }),
  });
}

/** Removes all of a task but its result. The result is written last, so whoever sees it knows that the rest is gone. */
async function close(context: TaskContext, task: Task, findings: TaskFindings): Promise<TaskUpdate> {
  const { catalog, store, registry, now } = context;
  await registry.change(task.number, (latest) => {
    latest.findings ??= findings;
  });
  // The spec file may hold credentials, so it goes first and does not wait for a dataset whose log is failing.
  await store.delete(task.workFile);
  await removeMarks(catalog, task);
  for (const dataset of await catalog.datasets()) {
    const source = task.sources.find(({ folder }) => folder === dataset.folder);
    if (source) await dataset.pins.release(source.pin);
  }
  await deleteOrphanedSpecs(context);
  return (latest) => {
    const error = latest.slices.find(({ progress }) => progress.error)?.progress.error ?? latest.findings?.error;
    Object.assign(latest, { result: { ...latest.findings, error, endedAt: now() }, findings: undefined, sources: [] });
  };
}

/** As a search would, says how many raw values the query's ranges could not compare with their bounds. */
async function describeUnreadable({ catalog, worker }: TaskContext, task: RunningTask): Promise<string[]> {
  const warnings: string[] = [];
  for (const dataset of await catalog.datasets()) {
    const source = task.sources.find(({ folder }) => folder === dataset.folder);
    const state = source && (await dataset.pins.open(source.pin));
    if (!source || !state || (task.spec.mixedFields ?? mixedFieldsOf([state])).length === 0) continue;
    const filter = await taskFilter(task, source, state, worker);
    const { scans } = planTiers(state, needsOf(filter, []), { tier: 'raw', allowPartial: true });
    const named = scans.map((scan) => ({ ...scan, dataset: dataset.name }));
    const leftOut = await describeLeftOutOfScans(named, { filter, aggregations: [] }, state.fields, worker);
    warnings.push(...leftOut.map((warning) => `In [${dataset.name}], ${warning}`));
  }
  return warnings;
}

/** Repairs the views after the slices' changes, and erases the matching records that only views still count. */
async function correctViews(context: TaskContext, task: RunningTask, beat: () => void): Promise<TaskFindings> {
  const { catalog, worker, logger, now } = context;
  const jobContext = { worker, now, notify: (dataset: string, message: string) => logger.warn({ dataset }, message) };
  const targets: ErasureTarget[] = [];
  for (const dataset of await catalog.datasets()) {
    const source = task.sources.find(({ folder }) => folder === dataset.folder);
    const state = source && (await dataset.snapshot());
    if (source && task.spec.reprocess) await resurveyRates(dataset, worker, beat);
    if (!source || !state || state.rollups.length === 0) continue;
    await repairRollups(dataset, jobContext);
    beat();
    // A field that has appeared since the snapshot would change what the query means.
    const filter = await taskFilter(task, source, (await dataset.pins.open(source.pin)) ?? state, worker);
    if (expiredTimes(state, filter).length > 0) targets.push({ dataset, filter, pin: source.pin });
  }

  const obstacle = await obstacleToErasing(task, targets, jobContext);
  if (obstacle) {
    const warnings = targets.map(
      ({ dataset }) =>
        `The views of [${dataset.name}] also count records that have left raw data. Any of those that match are unchanged: ${obstacle}.`,
    );
    return warnings.length > 0 ? { warnings } : {};
  }
  const uncorrected: string[] = [];
  for (const target of targets) uncorrected.push(...(await eraseFromViews(target, jobContext)));
  return { uncorrected: [...new Set(uncorrected)] };
}

/** Why the views must be left alone, if so: they lose all matching records or none, so a partial delete skips them. */
async function obstacleToErasing({ kind, slices, maxDocs }: Task, targets: ErasureTarget[], context: JobContext) {
  if (kind === 'update') return 'an update changes only raw records';
  if (slices.some(({ progress }) => progress.end !== 'complete')) return 'the delete did not run to its end';
  if (maxDocs === null) return undefined;
  let room = slices.reduce((left, { progress }) => left - changedCount(progress.tally), maxDocs);
  for (const target of targets) room -= await countExpired(target, context);
  return room < 0 ? 'max_docs may not have room for them all' : undefined;
}

async function compareCounts({ indices }: TaskContext, { spec, slices }: RunningTask): Promise<TaskFindings> {
  const source = slices.reduce((sum, { progress }) => sum + (progress.matched ?? 0), 0);
  try {
    const { dataset } = await indices.forWrite(spec.destination?.index ?? '', { action: 'create', create: false });
    const target = totalRows(segmentsOf(await dataset.snapshot(), 'raw'));
    return { counts: { source, target } };
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return error.type === 'index_not_found_exception' ? { counts: { source, target: 0 } } : {};
  }
}
