import {
  changeSettings,
  checkLimits,
  DEFAULT_SETTINGS,
  isListed,
  RESOLVE_PARAMETERS,
  readSettings,
  refuseFixedSettings,
  type SettingChanges,
  settingWarnings,
} from '../../documents/index.ts';
import type { DatasetState } from '../../storage/datasets/index.ts';
import type { IndexSettings } from '../../storage/schema/index.ts';
import { validationFailed } from '../../values/errors.ts';
import { emptyObject, isJsonObject, type Json, type JsonObject } from '../../values/json.ts';
import { expectObject } from '../../values/options.ts';
import { formatTime } from '../../values/time.ts';
import type { Call } from '../call.ts';
import { urlParameters } from '../http/request.ts';
import { sendAndLogWarnings } from '../http/warnings.ts';
import { API_VERSION, INDEX_VERSION } from '../metadata/cluster.ts';
import { type Route, route } from '../route.ts';
import { ACKNOWLEDGED, byIndex, WAIT_PARAMETERS } from './conventions.ts';

export const SHOW_SETTINGS_PARAMETERS = ['flat_settings', 'include_defaults'];

/** Settings that clients expect every index to have. */
const ALWAYS_SHOWN = {
  'index.number_of_shards': '1',
  'index.number_of_replicas': '0',
  'index.version.created': String(INDEX_VERSION),
};

export const SETTINGS_ROUTES: Route[] = [
  route(['GET'], '/{index?}/_settings/{name?}', 'read', {
    summary: 'The settings of each index',
    parameters: [...SHOW_SETTINGS_PARAMETERS, ...RESOLVE_PARAMETERS, ...WAIT_PARAMETERS],
    handle: getSettings,
  }),
  route(['PUT'], '/{index?}/_settings', 'admin', {
    summary: 'Changes settings of indices',
    parameters: ['preserve_existing', 'flat_settings', ...RESOLVE_PARAMETERS, ...WAIT_PARAMETERS],
    handle: putSettings,
  }),
  route(['PUT', 'DELETE'], '/{index}/_block/{block}', 'admin', {
    summary: 'Stops writes to indices, or lets them go on',
    parameters: [...RESOLVE_PARAMETERS, ...WAIT_PARAMETERS],
    handle: setBlock,
  }),
];

export function showSettings({ url, reply }: Call, { declaration }: DatasetState, wanted?: string): JsonObject {
  const isHuman = ['', 'true'].includes(urlParameters(reply.request).human);
  const own = { ...ALWAYS_SHOWN, ...declaration.settings, ...(isHuman && forHumans(declaration.settings)) };
  const show = (settings: IndexSettings, except: object) => {
    const chosen = Object.entries(settings).filter(([name]) => isListed(wanted, name) && !(name in except));
    return arrangeSettings(Object.fromEntries(chosen), url.flag('flat_settings'));
  };
  return { settings: show(own, {}), ...(url.flag('include_defaults') && { defaults: show(DEFAULT_SETTINGS, own) }) };
}

function forHumans({ 'index.creation_date': created }: IndexSettings): IndexSettings {
  return {
    'index.version.created_string': API_VERSION.number,
    ...(created !== undefined && { 'index.creation_date_string': formatTime(Number(created)) }),
  };
}

/** Nests dotted names, unless `flat`. Below a name that has a value of its own, the rest keeps its dots. */
export function arrangeSettings(settings: SettingChanges, flat = false): JsonObject {
  const root = emptyObject();
  for (const name of Object.keys(settings).sort()) {
    const parts = flat ? [name] : name.split('.');
    let object = root;
    while (parts.length > 1) {
      object[parts[0]] ??= emptyObject();
      const inner = object[parts[0]];
      if (!isJsonObject(inner)) break;
      object = inner;
      parts.shift();
    }
    object[parts.join('.')] = settings[name];
  }
  return root;
}

/** An index that has none of the settings asked for is left out. */
async function getSettings(call: Call) {
  const all = await byIndex(call, async ({ dataset }) => showSettings(call, await dataset.snapshot(), call.path.name));
  const hasAny = (shown: Json) => Object.values(shown ?? {}).some((part) => Object.keys(part).length > 0);
  return Object.fromEntries(Object.entries(all).filter(([, shown]) => hasAny(shown)));
}

async function putSettings(call: Call) {
  const body = expectObject('_settings', (await call.json()) ?? {});
  const changes = readSettings(body.settings ?? body);
  if (Object.keys(changes).length === 0) throw validationFailed('no settings to update');
  checkLimits(changes);
  for (const dataset of await call.datasets()) {
    refuseFixedSettings(changes, dataset.name);
    await changeSettings(dataset, changes, call.url.flag('preserve_existing'));
  }
  sendAndLogWarnings(call, settingWarnings(changes));
  return ACKNOWLEDGED;
}

async function setBlock(call: Call) {
  const blocked = call.reply.request.method === 'PUT';
  const changes = readSettings({ [`index.blocks.${call.path.block}`]: blocked || null });
  const datasets = await call.datasets();
  for (const dataset of datasets) await changeSettings(dataset, changes);
  const outcome = blocked ? 'blocked' : 'unblocked';
  return {
    ...ACKNOWLEDGED,
    shards_acknowledged: true,
    indices: datasets.map(({ name }) => ({ name, [outcome]: true })),
  };
}
