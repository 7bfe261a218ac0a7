import { listedPolicy, type StoreFlags } from '../../config/index.ts';
import { type DueJob, dueJobs } from '../../rollups/index.ts';
import { datasetStatus, JOBS_AT_ONCE, type Runtime } from '../../runtime/index.ts';
import {
  DATASET_STATE_MACHINE,
  type Dataset,
  type DatasetState,
  dropClosedView,
  planPolicyChange,
  planViewUpgrade,
} from '../../storage/datasets/index.ts';
import { existingDatasets, openRuntime } from '../open.ts';
import { counted, print, warn } from '../terminal.ts';

interface MaintainFlags extends StoreFlags {
  dryRun?: boolean;
  dropView?: string;
}

const VERBS: [DueJob['kind'], toDo: string, done: string][] = [
  ['fold', 'roll up', 'rolled up'],
  ['repair', 'rebuild', 'rebuilt'],
  ['compact', 'compact', 'compacted'],
  ['trim', 'remove expired rows from', 'removed expired rows from'],
  ['archive', 'archive', 'archived'],
  ['drop', 'expire', 'expired'],
];

export async function runMaintain(flags: MaintainFlags): Promise<void> {
  const tell = (dataset: string, message: string) => warn(`${dataset}: ${message}`);
  const runtime = await openRuntime(flags, { threads: 'command', onJobNotice: tell });
  const datasets = await existingDatasets(runtime);
  if (flags.dropView !== undefined) await dropView(runtime, datasets, flags.dropView, flags.dryRun ?? false);
  if (flags.dryRun) {
    for (const dataset of datasets) {
      const now = Date.now();
      const jobs = dueJobs(underConfig(runtime, dataset, await dataset.snapshot()), { now, hurryUntil: now });
      print(`${dataset.name}: ${describe(jobs, false)}`);
    }
    return;
  }
  for (const { name } of datasets) await runtime.prepare(name);

  try {
    for (const dataset of datasets) {
      print(`${dataset.name}: ${describe(await runtime.maintain(dataset, JOBS_AT_ONCE), true)}`);
      const { warnings } = datasetStatus(dataset.name, await dataset.snapshot(), null);
      for (const warning of warnings) tell(dataset.name, warning);
    }
  } finally {
    await runtime.close();
  }
}

/** The state once the config, or else the upgrade of default views, is in force. Nothing is written. */
function underConfig(runtime: Runtime, { name }: Dataset, recorded: DatasetState): DatasetState {
  const now = Date.now();
  const policy = listedPolicy(runtime.settings, name);
  const change = policy ? planPolicyChange(recorded, policy, now) : planViewUpgrade(recorded, now);
  return change ? DATASET_STATE_MACHINE.apply(recorded, change, now) : recorded;
}

async function dropView(runtime: Runtime, datasets: Dataset[], view: string, dryRun: boolean): Promise<void> {
  const holders: Dataset[] = [];
  for (const dataset of datasets) {
    const recorded = await dataset.snapshot();
    const configured = underConfig(runtime, dataset, recorded);
    const has = ({ rollups }: DatasetState) => rollups.some((rollup) => rollup.view === view);
    // While raw data is whole, a view goes with the config that leaves it out, and is never closed.
    if (dropClosedView(configured, view) || (has(recorded) && !has(configured))) holders.push(dataset);
  }
  if (holders.length === 0) throw new Error(`no view "${view}" has left the config; remove it there first`);
  for (const dataset of holders) {
    if (!dryRun) await (await runtime.prepare(dataset.name)).publish([], (state) => dropClosedView(state, view));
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
