import { chooseDataset, type StoreFlags, settingsFrom } from '../config/index.ts';
import { Runtime, type RuntimeOptions, type Scope, scopeOf } from '../runtime/index.ts';
import type { Dataset } from '../storage/datasets/index.ts';
import { warn } from './terminal.ts';

/** The runtime of a command, which prints its warnings. */
export async function openRuntime(flags: StoreFlags, options: RuntimeOptions = {}): Promise<Runtime> {
  return new Runtime(await settingsFrom(flags), { onPolicyWarning: warn, onMended: warn, ...options });
}

/** For commands that must not take a mistyped folder for an empty store. */
export async function existingDatasets(runtime: Runtime): Promise<Dataset[]> {
  await runtime.checkUsable();
  const datasets = await runtime.catalog.datasets();
  if (datasets.length > 0) return datasets;
  throw new Error(`there is no Weir store in ${runtime.store.locate('')}; name one with --data or --config`);
}

/** The dataset that `--dataset` names, or else the obvious one. */
export async function chosenDataset(runtime: Runtime, asked: string | undefined): Promise<Dataset> {
  const datasets = await existingDatasets(runtime);
  const names = datasets.map(({ name }) => name);
  const dataset = datasets[names.indexOf(chooseDataset(asked, names))];
  if (!dataset) throw new Error(`there is no dataset "${asked}", only ${names.join(', ')}`);
  return dataset;
}

/** The same, or the datasets behind an alias, with its filter. */
export async function chosenScope(runtime: Runtime, name: string | undefined): Promise<Scope> {
  if (name !== undefined && (await runtime.isAlias(name))) return scopeOf(await runtime.resolve(name));
  return { datasets: [await chosenDataset(runtime, name)] };
}
