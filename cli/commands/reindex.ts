import { datasetSettings, listedPolicy, type StoreFlags } from '../../config/index.ts';
import {
  applyAliasActions,
  holdersOf,
  isRunning,
  sumTallies,
  type Task,
  type TaskManager,
  taskId,
} from '../../documents/index.ts';
import type { Runtime } from '../../runtime/index.ts';
import { type CatalogEntry, type Dataset, segmentsOf } from '../../storage/datasets/index.ts';
import { totalRows } from '../../storage/segments/index.ts';
import { type Json, parseJson } from '../../values/json.ts';
import { formatTime, SECOND } from '../../values/time.ts';
import { existingDatasets, openRuntime } from '../open.ts';
import { counted, formatCount, print } from '../terminal.ts';

interface ReindexFlags extends StoreFlags {
  alias?: string;
  slices: number;
  requestsPerSecond?: number;
  json?: boolean;
}

/** What is copied: a dataset, or the part of it that the alias of this name shows. */
interface CopySource {
  name: string;
  dataset: Dataset;
  filter?: Json;
}

const BATCH_SIZE = 1000;

export async function reindex(sourceName: string, destName: string, flags: ReindexFlags): Promise<void> {
  const runtime = await openRuntime(flags, { threads: 'command' });
  await existingDatasets(runtime);
  const { catalog, indices } = runtime;
  const { dataset: source } = await indices.forGet(sourceName);
  const selection = select(await catalog.entries(), sourceName, source);
  if (flags.alias) {
    if (selection.filter !== undefined) {
      throw new Error(
        `${sourceName} shows only part of ${source.name}, so the counts cannot be compared; ` +
          `copy without --alias, or name ${source.name} as the source`,
      );
    }
    refuseToStrandSources(runtime, flags.alias, source.name, destName);
    await refuseToHideRollups(source);
  }
  const dest = await openDestination(runtime, source, destName);
  if (dest === source) throw new Error(`${sourceName} and ${destName} are the same dataset`);
  // A swap that cannot be made is refused before the copy rather than after it.
  if (flags.alias) swapOf(await catalog.entries(), flags.alias, source, dest);

  const task = await copy(runtime.tasks, selection, dest, flags).finally(() => runtime.close());

  const { created, updated, failures } = sumTallies(...task.slices.map(({ progress }) => progress.tally));
  const problem = task.result?.error ?? failures[0];
  if (problem) throw new Error(`the copy stopped after ${counted(created + updated, 'record')}: ${problem.reason}`);
  if (task.slices.some(({ cancelled }) => cancelled)) throw new Error('the copy was cancelled');

  const [sourceCount, targetCount] = await Promise.all([rawCount(source), rawCount(dest)]);
  const counts = `${source.name} has ${counted(sourceCount, 'raw record')} and ${dest.name} has ${formatCount(targetCount)}`;
  const { alias } = flags;
  if (alias) {
    if (sourceCount !== targetCount) throw new Error(`the alias ${alias} stays as it is: ${counts}`);
    await refuseToHideRollups(source);
    await catalog.update((entries) => swapOf(entries, alias, source, dest));
  }
  if (flags.json) {
    print(
      JSON.stringify({ created, updated, source_count: sourceCount, target_count: targetCount, alias: alias ?? null }),
    );
  } else {
    print(`copied ${counted(created + updated, 'record')}; ${counts}`);
    if (alias) print(`the alias ${alias} now leads to ${dest.name}`);
  }
}

function select(entries: readonly CatalogEntry[], name: string, dataset: Dataset): CopySource {
  const filter = holdersOf(entries, name)[0]?.alias.filter;
  return filter === undefined ? { name: dataset.name, dataset } : { name, dataset, filter: parseJson(filter) };
}

/** A new dataset for flows that the config does not describe is set up like its source. */
async function openDestination(runtime: Runtime, source: Dataset, name: string): Promise<Dataset> {
  const { policy } = await source.snapshot();
  if (policy.input.format !== 'json' && !(await runtime.isAlias(name)))
    await runtime.catalog.findOrCreate(name, listedPolicy(runtime.settings, name) ?? policy);
  return (await runtime.indices.forWrite(name, { action: 'index' })).dataset;
}

/** Takes up the copy that an earlier run left unfinished, if there is one. Ctrl-C cancels it. */
async function copy(tasks: TaskManager, source: CopySource, dest: Dataset, flags: ReindexFlags): Promise<Task> {
  const description = `weir reindex ${source.name} ${dest.name}`;
  const rate = flags.requestsPerSecond ?? null;
  const earlier = (await tasks.all()).find((task) => isRunning(task) && task.description === description);
  if (earlier) await tasks.rethrottle(earlier.number, rate);
  const { number } =
    earlier ??
    (await tasks.submit({
      ...{ kind: 'reindex', description, sources: [source] },
      ...{ slices: flags.slices, rate, batchSize: BATCH_SIZE, maxDocs: null },
      spec: {
        conflicts: 'abort',
        destination: { index: dest.name, action: 'index', versionType: 'internal', requireAlias: false },
        writable: ['*'],
      },
    }));
  process.stderr.write(`${earlier ? 'going on with' : 'started'} task ${taskId(number)}\n`);

  // Should the store fail either of these, the task's own error says so.
  const cancel = () => tasks.cancel(number).catch(() => {});
  const reporting = setInterval(() => reportProgress(tasks, number).catch(() => {}), SECOND);
  process.once('SIGINT', cancel);
  return tasks.complete(number).finally(() => {
    clearInterval(reporting);
    process.off('SIGINT', cancel);
  });
}

async function reportProgress(tasks: TaskManager, number: number): Promise<void> {
  const slices = (await tasks.all()).find((task) => task.number === number)?.slices ?? [];
  const read = slices.reduce((sum, { progress }) => sum + progress.read, 0);
  const total = slices.reduce((sum, { progress }) => sum + (progress.matched ?? 0), 0);
  if (total === 0) return;
  process.stderr.write(`${formatCount(read)} of ${counted(total, 'record')} (${Math.floor((100 * read) / total)}%)\n`);
}

async function rawCount(dataset: Dataset): Promise<number> {
  return totalRows(segmentsOf(await dataset.snapshot(), 'raw'));
}

/** Kafka and watched folders write to a dataset by its own name, and never follow an alias. */
function refuseToStrandSources(runtime: Runtime, alias: string, source: string, dest: string): void {
  const feederOf = (name: string) => {
    const { kafka, watch } = datasetSettings(runtime.settings, name);
    return kafka ? 'Kafka' : watch && 'a watched folder';
  };
  if (feederOf(alias)) {
    throw new Error(
      `the config feeds ${alias} from ${feederOf(alias)}, which stops for a name that is an alias; ` +
        'choose another name for the alias, or take that source out of the config',
    );
  }
  if (feederOf(source) && !feederOf(dest)) {
    throw new Error(
      `the config feeds ${source} from ${feederOf(source)}, so ${alias} would show no new records once it leads to ` +
        `${dest}; copy without --alias, take that source out of the config, or add views to the dataset itself`,
    );
  }
}

/** A copy is made of raw records, so it lacks whatever only the source's rollups still know. */
async function refuseToHideRollups(source: Dataset): Promise<void> {
  const { segments, rawCompleteFrom, rawGaps = [] } = await source.snapshot();
  const rawFrom = Math.max(rawCompleteFrom, ...rawGaps.map(({ end }) => end));
  if (![...segments.values()].some(({ collection, start }) => typeof collection === 'number' && start < rawFrom))
    return;
  throw new Error(
    `moving the alias would hide the rollups of ${source.name} from before ${formatTime(rawFrom)}, where its raw data ` +
      'has expired; copy without --alias, or add views to the dataset itself',
  );
}

/** The alias keeps its filter and its other settings. */
function swapOf(entries: readonly CatalogEntry[], name: string, source: Dataset, dest: Dataset) {
  const held = entries.find(({ dataset }) => dataset === source)?.aliases.find((alias) => alias.name === name);
  return applyAliasActions(entries, [
    { kind: 'remove', indices: [source.name], names: [name], mustExist: false },
    { kind: 'add', indices: [dest.name], aliases: [held ?? { name }] },
  ]);
}
