import { datasetStatus } from '../../runtime/status.ts';
import type { DueJob } from '../../rollups/job.ts';
import { dueJobs, maintain } from '../../rollups/maintain.ts';
import { DATASET_STATE_MACHINE } from '../../storage/datasets/change.ts';
import type { Dataset } from '../../storage/datasets/dataset.ts';
import { dropClosedView, planPolicyChange } from '../../storage/datasets/policy-change.ts';
import type { DatasetState } from '../../storage/datasets/state.ts';
import { Site, type SiteFlags, settingsFrom } from '../site.ts';
import { counted, print, warn } from '../terminal.ts';
import { Threads } from '../workers/threads.ts';

interface MaintainFlags extends SiteFlags {
  dryRun?: boolean;
  dropView?: string;
}

/** Each may hold a million rows in memory. */
const JOBS_AT_ONCE = 2;

const VERBS: [DueJob['kind'], toDo: string, done: string][] = [
  ['fold', 'roll up', 'rolled up'],
  ['repair', 'rebuild', 'rebuilt'],
  ['compact', 'compact', 'compacted'],
  ['trim', 'remove expired rows from', 'removed expired rows from'],
  ['archive', 'archive', 'archived'],
  ['drop', 'expire', 'expired'],
];

export async function runMaintain(flags: MaintainFlags): Promise<void> {
  const site = new Site(await settingsFrom(flags));
  const datasets = await site.existingDatasets();
  if (flags.dropView !== undefined) await dropView(site, datasets, flags.dropView, flags.dryRun ?? false);
  if (flags.dryRun) {
    for (const dataset of datasets) {
      const now = Date.now();
      const jobs = dueJobs(underConfig(site, dataset, await dataset.snapshot()), { now, hurryUntil: now });
      print(`${dataset.name}: ${describe(jobs, false)}`);
    }
    return;
  }
  for (const { name } of datasets) await site.prepare(name);

  const threads = new Threads(site.settings.data);
  const context = {
    worker: threads.pool(JOBS_AT_ONCE),
    now: Date.now,
    notify: (dataset: string, message: string) => warn(`${dataset}: ${message}`),
  };
  try {
    for (const dataset of datasets) {
      print(`${dataset.name}: ${describe(await maintain(dataset, context, JOBS_AT_ONCE), true)}`);
      const { warnings } = datasetStatus(dataset.name, await dataset.snapshot(), null);
      for (const warning of warnings) context.notify(dataset.name, warning);
    }
  } finally {
    await threads.stop();
  }
}

/** The state once the config is in force, if it lists the dataset. Nothing is written. */
function underConfig(site: Site, { name }: Dataset, recorded: DatasetState): DatasetState {
  const now = Date.now();
  const change = planPolicyChange(recorded, site.listedPolicy(name) ?? recorded.policy, now);
  return change ? DATASET_STATE_MACHINE.apply(recorded, change, now) : recorded;
}

async function dropView(site: Site, datasets: Dataset[], view: string, dryRun: boolean): Promise<void> {
  const holders: Dataset[] = [];
  for (const dataset of datasets) {
    const recorded = await dataset.snapshot();
    const configured = underConfig(site, dataset, recorded);
    const has = ({ rollups }: DatasetState) => rollups.some((rollup) => rollup.view === view);
    // While raw data is whole, a view goes with the config that leaves it out, and is never closed.
    if (dropClosedView(configured, view) || (has(recorded) && !has(configured))) holders.push(dataset);
  }
  if (holders.length === 0) throw new Error(`no view "${view}" has left the config; remove it there first`);
  for (const dataset of holders) {
    if (!dryRun) await (await site.prepare(dataset.name)).publish([], (state) => dropClosedView(state, view));
    print(`${dataset.name}: ${dryRun ? 'would delete' : 'deleted'} the history of view ${view}`);
  }
}

function describe(jobs: DueJob[], done: boolean): string {
  const parts = VERBS.flatMap(([kind, toDo, past]) => {
    const segments = jobs.reduce((sum, job) => sum + (job.kind === kind ? job.files.length : 0), 0);
    return segments === 0 ? [] : `${done ? past : `would ${toDo}`} ${counted(segments, 'segment')}`;
  });
  return parts.join(', ') || 'nothing is due';
}
