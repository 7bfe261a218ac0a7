import { ALL_BLOCKS, type Catalog, checkBlocks, type Dataset } from '../../storage/datasets/index.ts';
import type { IndexSettings } from '../../storage/schema/index.ts';
import { parseTimeValue } from '../../values/dates/interval.ts';
import { illegalArgument } from '../../values/errors.ts';
import { isJsonObject, type Json, type JsonObject } from '../../values/json.ts';
import { expectObject } from '../../values/options.ts';
import { matchesName } from '../../values/text.ts';

/** Null resets a setting to its default. */
export type SettingChanges = Record<string, string | string[] | null>;

const names = (list: string) => list.split(/\s+/).map((name) => `index.${name}`);

const FLAGS = names(
  `${ALL_BLOCKS.map((block) => `blocks.${block}`).join(' ')} mapping.coerce mapping.ignore_malformed hidden`,
);

/** Settings for shards, files and tuning are only stored and shown. `warnings.ts` lists those that could matter. */
const FIXED_TUNING = names(`number_of_shards number_of_routing_shards routing_partition_size codec sort.* store.*
  soft_deletes.enabled shard.check_on_startup analysis.* similarity.* mode mapping.source.mode replication.type
  queries.cache.enabled load_fixed_bitset_filters_eagerly`);
const TUNING = names(`number_of_replicas auto_expand_replicas refresh_interval translog.* merge.* routing.* lifecycle.*
  max_* mapping.*.limit mapping.total_fields.* search.* indexing.* unassigned.* requests.cache.enable priority
  write.wait_for_active_shards soft_deletes.retention* highlight.* allocation.*`);

/** The limits that Weir enforces. */
const LIMITS = names('max_result_window max_inner_result_window max_terms_count mapping.nested_objects.limit');

/** Settings that are accepted only with these values, which describe what Weir does anyway. */
const ALLOWED_VALUES = new Map([
  ['index.blocks.read', ['false']],
  ['index.blocks.metadata', ['false']],
  ['index.mode', ['standard', 'logsdb']],
]);

const FIXED = [...FIXED_TUNING, ...names('mapping.coerce mapping.ignore_malformed')];
const HONOURED = [...FLAGS, ...LIMITS, ...names('gc_deletes default_pipeline final_pipeline query.default_field')];
/** Settings that Weir assigns. They are ignored in a request, which may be a copy of another index's settings. */
const ASSIGNED = names('creation_date uuid provided_name version.* history.uuid');

export const SETTINGS_WITHOUT_EFFECT = [...FIXED_TUNING, ...TUNING, ...ASSIGNED];
const KNOWN = [...HONOURED, ...ALLOWED_VALUES.keys(), ...SETTINGS_WITHOUT_EFFECT];

export const DEFAULT_SETTINGS: IndexSettings = {
  ...Object.fromEntries(FLAGS.map((name) => [name, String(name === 'index.mapping.coerce')])),
  'index.default_pipeline': '_none',
  'index.final_pipeline': '_none',
  'index.gc_deletes': '60s',
  'index.max_result_window': '10000',
  'index.query.default_field': ['*'],
  'index.refresh_interval': '1s',
};

const among = (patterns: string[], name: string) => patterns.some((pattern) => matchesName(pattern, name));

/** Reads settings, nested or flat, with or without the `index.` prefix. */
export function readSettings(json: Json | undefined): SettingChanges {
  const entries = flattenSettings(expectObject('settings', json ?? {}))
    .map(([name, value]) => [name.startsWith('index.') ? name : `index.${name}`, value] as const)
    .filter(([name]) => !among(ASSIGNED, name));
  for (const [name, value] of entries) checkSetting(name, value);
  return Object.fromEntries(entries);
}

export function flattenSettings(object: JsonObject, prefix = ''): [string, SettingChanges[string]][] {
  return Object.entries(object).flatMap(([key, value]): [string, SettingChanges[string]][] => {
    if (isJsonObject(value)) return flattenSettings(value, `${prefix}${key}.`);
    return [[prefix + key, Array.isArray(value) ? value.map(String) : (value?.toString() ?? null)]];
  });
}

function checkSetting(name: string, value: SettingChanges[string]): void {
  if (value === null && name.endsWith('*')) return;
  if (!among(KNOWN, name)) throw illegalArgument(`unknown setting [${name}]`);
  if (value === null) return;
  const text = String(value);
  if (name.startsWith('index.analysis.analyzer.default') || ALLOWED_VALUES.get(name)?.includes(text) === false) {
    throw illegalArgument(`the setting [${name}] is not supported with the value [${text}]`);
  }
  const isCount = name === 'index.number_of_shards' || name === 'index.number_of_replicas';
  if (FLAGS.includes(name) ? text !== 'true' && text !== 'false' : isCount && !/^\d+$/.test(text)) {
    throw illegalArgument(`Failed to parse value [${text}] for setting [${name}]`);
  }
  if (name === 'index.number_of_shards' && Number(text) < 1) throw illegalArgument(`[${name}] must be >= 1`);
  if (name === 'index.gc_deletes' || name === 'index.refresh_interval') readDuration(text);
}

/** Checks a request, never a stored template: one that has this setting must go on creating indices. */
export function refuseHardDeletes(settings: SettingChanges): void {
  if (settings['index.soft_deletes.enabled'] !== 'false') return;
  throw illegalArgument('Creating indices with soft-deletes disabled is no longer supported.');
}

/** Checks a request. A stored limit that is not a number counts as unset. */
export function checkLimits(settings: SettingChanges): void {
  const malformed = LIMITS.find((name) => !/^\d+$/.test(String(settings[name] ?? 0)));
  if (malformed) throw illegalArgument(`Failed to parse value [${settings[malformed]}] for setting [${malformed}]`);
}

export function refuseFixedSettings(changes: SettingChanges, index: string): void {
  const fixed = Object.keys(changes).filter((name) => among(FIXED, name));
  if (fixed.length > 0)
    throw illegalArgument(`Can't update non dynamic settings [[${fixed}]] for open indices [[${index}]]`);
}

export function withChanges(settings: IndexSettings, changes: SettingChanges): IndexSettings {
  const reset = Object.keys(changes).filter((name) => changes[name] === null);
  const kept = Object.entries(settings).filter(([name]) => among(ASSIGNED, name) || !among(reset, name));
  const given = Object.entries(changes).flatMap(([name, value]) => (value === null ? [] : [[name, value] as const]));
  return Object.fromEntries([...kept, ...given]);
}

/** How long a deleted id keeps its version, in milliseconds. */
export function tombstoneLifetime(settings: IndexSettings): number {
  return readDuration(String(settings['index.gc_deletes'] ?? DEFAULT_SETTINGS['index.gc_deletes']));
}

function readDuration(text: string): number {
  return text === '0' || text === '-1' ? 0 : parseTimeValue(text);
}

/** Wildcard patterns skip a hidden index. */
export function isHidden(settings: IndexSettings): boolean {
  return settings['index.hidden'] === 'true';
}

export const AUTO_CREATE_SETTING = 'action.auto_create_index';
export const REQUIRES_NAME_SETTING = 'action.destructive_requires_name';

/** Transient cluster settings override persistent ones. Both survive a restart, as there is no cluster to restart. */
export const SETTING_SCOPES = ['transient', 'persistent'] as const;

export const settingKey = (scope: string, name: string) => `${scope} ${name}`;

export async function clusterSetting(catalog: Catalog, name: string): Promise<string | undefined> {
  const settings = await catalog.definitions('setting');
  return SETTING_SCOPES.flatMap((scope) => settings.get(settingKey(scope, name))?.toString() ?? [])[0];
}

export function changeSettings(dataset: Dataset, changes: SettingChanges, keepsExisting = false) {
  return dataset.commit((state) => {
    const before = state.declaration.settings;
    const settings = { ...withChanges(before, changes), ...(keepsExisting && before) };
    const onlyBlocks = Object.keys(changes).every((name) => name.startsWith('index.blocks.'));
    if (!onlyBlocks && settings['index.blocks.read_only'] === 'true') checkBlocks(dataset.name, state, ['read_only']);
    return { declare: { settings } };
  });
}
