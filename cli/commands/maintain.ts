import { dueJobs } from '../../rollups/due/due.ts';
import type { Job } from '../../rollups/job.ts';
import { maintain } from '../../rollups/maintain.ts';
import { DATASET_MACHINE } from '../../storage/datasets/change.ts';
import { configure, dropClosedView } from '../../storage/datasets/configure.ts';
import type { Dataset } from '../../storage/datasets/dataset.ts';
import { Site, type SiteFlags, settingsFrom } from '../site.ts';
import { counted, print, warn } from '../terminal.ts';
import { Threads } from '../workers/threads.ts';

interface MaintainFlags extends SiteFlags {
  dryRun?: boolean;
  dropView?: string;
}

/** Each may hold a million rows in memory. */
const JOBS_AT_ONCE = 2;

const VERBS: [Job['kind'], toDo: string, done: string][] = [
  ['fold', 'roll up', 'rolled up'],
  ['compact', 'compact', 'compacted'],
  ['trim', 'remove expired rows from', 'removed expired rows from'],
  ['drop', 'expire', 'expired'],
];

export async function runMaintain(flags: MaintainFlags): Promise<void> {
  const site = new Site(await settingsFrom(flags));
  const datasets = await site.existingDatasets();
  if (flags.dryRun) {
    for (const dataset of datasets) print(`${dataset.name}: ${describe(await preview(site, dataset), false)}`);
    return;
  }
  for (const { name } of datasets) await site.prepare(name);
  if (flags.dropView !== undefined) await dropView(datasets, flags.dropView);

  const threads = new Threads(site.settings.data);
  const context = {
    worker: threads.pool(JOBS_AT_ONCE),
    now: Date.now,
    notify: (dataset: string, message: string) => warn(`${dataset}: ${message}`),
  };
  try {
    for (const dataset of datasets)
      print(`${dataset.name}: ${describe(await maintain(dataset, context, JOBS_AT_ONCE), true)}`);
  } finally {
    await threads.stop();
  }
}

/** What would be due first, under the config if it lists the dataset. Nothing is written. */
async function preview(site: Site, dataset: Dataset): Promise<Job[]> {
  const now = Date.now();
  const recorded = await dataset.snapshot();
  const change = configure(recorded, site.listedPolicy(dataset.name) ?? recorded.policy, now);
  return dueJobs(change ? DATASET_MACHINE.apply(recorded, change, now) : recorded, { now, hurryUntil: now });
}

async function dropView(datasets: Dataset[], view: string): Promise<void> {
  const dropped = await Promise.all(
    datasets.map((dataset) => dataset.publish([], (state) => dropClosedView(state, view))),
  );
  if (!dropped.includes(true)) throw new Error(`no view "${view}" has left the config; remove it there first`);
}

function describe(jobs: Job[], done: boolean): string {
  const parts = VERBS.flatMap(([kind, toDo, past]) => {
    const segments = jobs.reduce((sum, job) => sum + (job.kind === kind ? job.files.length : 0), 0);
    return segments === 0 ? [] : `${done ? past : `would ${toDo}`} ${counted(segments, 'segment')}`;
  });
  return parts.join(', ') || 'nothing is due';
}
