import { matchesName } from '../values/text.ts';
import { DEFAULT_DATASET, defaultDataset } from './defaults.ts';
import type { DatasetFormat, DatasetSettings, Policy, Settings } from './settings.ts';

/** The settings of a dataset, from the config file or else the defaults. */
export function datasetSettings(settings: Settings, name: string, format?: DatasetFormat): DatasetSettings {
  return configured(settings, name) ?? defaultDataset(format);
}

/** The policy that a config file gives this dataset, if one does. Only such a policy may replace the recorded one. */
export function listedPolicy(settings: Settings, name: string): Policy | undefined {
  return settings.listsDatasets ? configured(settings, name)?.policy : undefined;
}

/** The dataset that a command means: the one that was asked for, else the only one, else `flows`. */
export function chooseDataset(asked: string | undefined, names: readonly string[]): string {
  if (asked !== undefined) return asked;
  if (names.length === 1) return names[0];
  if (names.includes(DEFAULT_DATASET)) return DEFAULT_DATASET;
  throw new Error(`choose a dataset with --dataset: ${names.join(', ')}`);
}

function configured({ datasets, datasetPatterns }: Settings, name: string): DatasetSettings | undefined {
  if (Object.hasOwn(datasets, name)) return datasets[name];
  return Object.entries(datasetPatterns).find(([pattern]) => matchesName(pattern, name))?.[1];
}
