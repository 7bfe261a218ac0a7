import {
  AUTO_CREATE_SETTING,
  flattenSettings,
  REQUIRES_NAME_SETTING,
  SETTING_SCOPES,
  settingKey,
} from '../../documents/index.ts';
import { illegalArgument } from '../../values/errors.ts';
import type { Json } from '../../values/json.ts';
import { expectObject, Options } from '../../values/options.ts';
import { matchesName } from '../../values/text.ts';
import type { Call } from '../call.ts';
import { type Route, route } from '../route.ts';
import { ACKNOWLEDGED, WAIT_PARAMETERS } from './conventions.ts';
import { arrangeSettings, SHOW_SETTINGS_PARAMETERS } from './settings.ts';

/** The cluster settings that Weir has. Both are true by default. */
const SETTINGS = [AUTO_CREATE_SETTING, REQUIRES_NAME_SETTING];

export const CLUSTER_SETTINGS_ROUTES: Route[] = [
  route(['GET'], '/_cluster/settings', 'read', {
    summary: 'The settings of the whole store',
    parameters: [...SHOW_SETTINGS_PARAMETERS, ...WAIT_PARAMETERS],
    handle: getSettings,
  }),
  route(['PUT'], '/_cluster/settings', 'admin', {
    summary: 'Says whether writes create indices, and whether patterns may delete them',
    parameters: ['flat_settings', ...WAIT_PARAMETERS],
    handle: putSettings,
  }),
];

async function getSettings(call: Call) {
  const values = await call.runtime.catalog.definitions('setting');
  const unset = SETTINGS.filter((name) => !SETTING_SCOPES.some((scope) => values.has(settingKey(scope, name))));
  const defaults = arrangeSettings(
    Object.fromEntries(unset.map((name) => [name, 'true'])),
    call.url.flag('flat_settings'),
  );
  return { ...show(call, values), ...(call.url.flag('include_defaults') && { defaults }) };
}

async function putSettings(call: Call) {
  call.rights.require('admin', '*');
  const body = new Options('_cluster/settings', await call.json(), SETTING_SCOPES, 'x_content_parse_exception');
  const changes = SETTING_SCOPES.flatMap((scope) =>
    flattenSettings(expectObject(scope, body.json(scope) ?? {})).flatMap(([given, value]) => {
      const names = SETTINGS.filter((name) => (value === null ? matchesName(given, name) : given === name));
      if (names.length === 0 && value !== null) throw illegalArgument(`${scope} setting [${given}], not recognized`);
      if (given === REQUIRES_NAME_SETTING && value !== null && value !== 'true' && value !== 'false') {
        throw illegalArgument(`Failed to parse value [${value}] for setting [${given}]`);
      }
      return names.map((name): [string, Json] => [settingKey(scope, name), value?.toString() ?? null]);
    }),
  );
  await call.runtime.catalog.define('setting', () => changes);
  return { ...ACKNOWLEDGED, ...show(call, new Map(changes)) };
}

function show({ url }: Call, values: Map<string, Json>) {
  const sections = SETTING_SCOPES.map((scope) => {
    const set = SETTINGS.flatMap((name) => {
      const value = values.get(settingKey(scope, name));
      return value ? [[name, String(value)]] : [];
    });
    return [scope, arrangeSettings(Object.fromEntries(set), url.flag('flat_settings'))];
  });
  return Object.fromEntries(sections);
}
