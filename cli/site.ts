import { hostname } from 'node:os';
import { refuseUnfinishedRestore } from '../admin/backup/restore.ts';
import { DEFAULT_DATASET, defaultDataset } from '../config/defaults.ts';
import { fieldPatternWarnings } from '../config/field-patterns.ts';
import { loadSettings } from '../config/load.ts';
import type { DatasetSettings, Format, Policy, Settings } from '../config/settings.ts';
import { holdersOf } from '../documents/indices/aliases.ts';
import { Catalog } from '../storage/datasets/catalog.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { lastPolicyChange, policyNoticesAfter } from '../storage/datasets/notices.ts';
import { refuseNewerFormat } from '../storage/log/envelope.ts';
import { openStore } from '../storage/stores/open-store.ts';
import type { Store } from '../storage/stores/store.ts';
import { matchesName } from '../values/wildcard.ts';
import { warn } from './terminal.ts';

/** The flags that every command takes. */
export interface SiteFlags {
  config?: string;
  data?: string;
}

export async function settingsFrom({ config, data }: SiteFlags): Promise<Settings> {
  const settings = await loadSettings({ file: config });
  return { ...settings, data: data ?? settings.data };
}

/** A store, and the settings that a command was given for it. */
export class Site {
  /** A server replaces them when it reads its config again, but never `data`. */
  settings: Settings;
  readonly store: Store;
  readonly catalog: Catalog;
  readonly #warn: (warning: string) => void;
  #checked: Promise<void> | undefined;

  /**
   * `onWarning` is told when these settings weaken a dataset's privacy or shorten its retention,
   * and `onMended` when damage to the store was put right without help.
   */
  constructor(settings: Settings, onWarning = warn, onMended = onWarning) {
    this.#warn = onWarning;
    this.settings = settings;
    this.store = openStore(settings.data);
    this.catalog = new Catalog({ store: this.store, now: Date.now, warn: onMended });
  }

  settingsOf(name: string): DatasetSettings {
    return this.#configured(name) ?? defaultDataset();
  }

  /** The settings that a config file gives this dataset, if one does. */
  listedPolicy(name: string): DatasetSettings['policy'] | undefined {
    return this.settings.listsDatasets ? this.#configured(name)?.policy : undefined;
  }

  policyFor(name: string, format: Format): Policy {
    return (this.#configured(name) ?? defaultDataset(format)).policy;
  }

  /** Creates the dataset if need be, and puts the config file's settings for it in force. */
  async prepare(name: string): Promise<Dataset> {
    await this.checkUsable();
    await this.store.check?.();
    const dataset = await this.catalog.findOrCreate(name, this.settingsOf(name).policy);
    await this.putInForce(dataset);
    return dataset;
  }

  /** Finishes any deletion that a crash interrupted, and puts the config file in force for the datasets that exist. */
  async prepareExisting(): Promise<void> {
    await this.checkUsable();
    await this.store.check?.();
    await this.catalog.sweepDropped();
    for (const dataset of await this.catalog.datasets()) await this.putInForce(dataset);
  }

  /** Gives the dataset the config file's policy, if the file lists it. */
  async putInForce(dataset: Dataset): Promise<void> {
    const policy = this.listedPolicy(dataset.name);
    if (!policy) return;
    for (const warning of fieldPatternWarnings(policy)) this.#warn(`${dataset.name}: ${warning}`);
    const seen = lastPolicyChange((await dataset.snapshot()).notices);
    const { notices } = await dataset.configure(policy, `${this.settings.file} on ${hostname()}`);
    for (const { warning } of policyNoticesAfter(notices, seen)) if (warning) this.#warn(`${dataset.name}: ${warning}`);
  }

  /** Before the first write: a store that is half restored, or partly of a newer format, must be left as it is. */
  checkUsable(): Promise<void> {
    this.#checked ??= refuseUnfinishedRestore(this.store).then(async () =>
      refuseNewerFormat(await this.catalog.datasets()),
    );
    return this.#checked;
  }

  async isAlias(name: string): Promise<boolean> {
    return holdersOf(await this.catalog.entries(), name).length > 0;
  }

  /** For commands that must not take a mistyped folder for an empty store. */
  async existingDatasets(): Promise<Dataset[]> {
    await this.checkUsable();
    const datasets = await this.catalog.datasets();
    if (datasets.length > 0) return datasets;
    throw new Error(`there is no Weir store in ${this.store.locate('')}; name one with --data or --config`);
  }

  /** The one that was asked for; else the only one, or else `flows`. */
  static choose(asked: string | undefined, names: readonly string[]): string {
    if (asked !== undefined) return asked;
    if (names.length === 1) return names[0];
    if (names.includes(DEFAULT_DATASET)) return DEFAULT_DATASET;
    throw new Error(`choose a dataset with --dataset: ${names.join(', ')}`);
  }

  #configured(name: string): DatasetSettings | undefined {
    const { datasets, datasetPatterns } = this.settings;
    if (Object.hasOwn(datasets, name)) return datasets[name];
    return Object.entries(datasetPatterns).find(([pattern]) => matchesName(pattern, name))?.[1];
  }
}
