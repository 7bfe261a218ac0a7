import {
  clusterSetting,
  DEFINITION_KEYS,
  definitionWarnings,
  describeAliases,
  type Expansion,
  expandPattern,
  expansionOf,
  indicesMatching,
  isHidden,
  isListed,
  plainNames,
  REQUIRES_NAME_SETTING,
  RESOLVE_PARAMETERS,
  readIndexDefinition,
  resolveDateMath,
  shownMapping,
} from '../../documents/index.ts';
import type { CatalogEntry } from '../../storage/datasets/index.ts';
import { TIME } from '../../storage/schema/index.ts';
import { illegalArgument, noSuchIndexOrAlias } from '../../values/errors.ts';
import type { JsonObject } from '../../values/json.ts';
import { Options } from '../../values/options.ts';
import type { Call } from '../call.ts';
import { sendAndLogWarnings } from '../http/warnings.ts';
import { type Route, route } from '../route.ts';
import { ACKNOWLEDGED, byIndex, SET_UP_ROLES, WAIT_PARAMETERS } from './conventions.ts';
import { SHOW_SETTINGS_PARAMETERS, showSettings } from './settings.ts';

export const INDEX_AND_STREAM_ROUTES: Route[] = [
  route(['PUT'], '/{index}', 'admin', {
    summary: 'Creates an index, with its mapping, settings and aliases',
    parameters: WAIT_PARAMETERS,
    roles: SET_UP_ROLES,
    handle: createIndex,
  }),
  route(['GET'], '/{index}', 'read', {
    summary: 'The aliases, mapping and settings of each index',
    parameters: ['features', ...SHOW_SETTINGS_PARAMETERS, ...RESOLVE_PARAMETERS, ...WAIT_PARAMETERS],
    handle: getIndices,
  }),
  route(['DELETE'], '/{index}', 'admin', {
    summary: 'Deletes indices and their files',
    parameters: [...RESOLVE_PARAMETERS, ...WAIT_PARAMETERS],
    handle: deleteIndices,
  }),
  route(['PUT'], '/_data_stream/{name}', 'admin', {
    summary: 'Creates a data stream from its template',
    parameters: WAIT_PARAMETERS,
    roles: SET_UP_ROLES,
    async handle({ path: { name = '' }, rights, runtime }) {
      rights.require('admin', name);
      await runtime.indices.createStream(name);
      return ACKNOWLEDGED;
    },
  }),
  route(['GET'], '/_data_stream/{name?}', 'any', {
    summary: 'The data streams',
    parameters: ['expand_wildcards', 'include_defaults', 'verbose', ...WAIT_PARAMETERS],
    roles: SET_UP_ROLES,
    handle: async (call) => ({ data_streams: await Promise.all((await streamsOf(call)).map(describeStream)) }),
  }),
  route(['DELETE'], '/_data_stream/{name}', 'admin', {
    summary: 'Deletes data streams and their files',
    parameters: ['expand_wildcards', ...WAIT_PARAMETERS],
    handle: async (call) => drop(call, await streamsOf(call)),
  }),
];

async function createIndex(call: Call) {
  const { indices, now } = call.runtime;
  const given = call.path.index as string;
  call.rights.require('admin', resolveDateMath(given, now()));
  const body = new Options('create index', (await call.json()) ?? {}, DEFINITION_KEYS, 'parse_exception');
  const definition = readIndexDefinition(body, (alias) => resolveDateMath(alias, now()));
  for (const { name } of definition.aliases) call.rights.require('admin', name);
  const index = await indices.create(given, definition);
  sendAndLogWarnings(call, definitionWarnings(definition));
  return { ...ACKNOWLEDGED, shards_acknowledged: true, index };
}

function getIndices(call: Call): Promise<JsonObject> {
  const features = call.url.text('features');
  return byIndex(call, async ({ dataset, aliases, stream }) => {
    const state = await dataset.snapshot();
    return {
      aliases: isListed(features, 'aliases') ? describeAliases(aliases) : {},
      mappings: isListed(features, 'mappings') ? shownMapping(state) : {},
      ...(isListed(features, 'settings') ? showSettings(call, state) : { settings: {} }),
      ...(stream && { data_stream: dataset.name }),
    };
  });
}

async function deleteIndices(call: Call) {
  const { catalog, now } = call.runtime;
  const parts = (call.path.index as string).split(',').map((part) => resolveDateMath(part, now()));
  const list = parts.join();
  const names = plainNames(list);
  if (names.length < parts.length && (await clusterSetting(catalog, REQUIRES_NAME_SETTING)) !== 'false') {
    throw illegalArgument('Wildcard expressions or all indices are not allowed');
  }
  const entries = await catalog.entries();
  for (const name of names) {
    call.rights.require('admin', name);
    if (call.url.flag('ignore_unavailable')) continue;
    if (indicesMatching(entries, name)[0].stream) {
      throw illegalArgument(`[${name}] is a data stream; delete it with DELETE /_data_stream/${name}`);
    }
  }
  const deletable = entries.filter(({ dataset, stream }) => !stream && call.rights.allows('admin', dataset.name));
  const [expansion, allowsNone] = [expansionOf(call.parameters), call.url.flag('allow_no_indices')];
  const chosen = await chooseByOwnName(deletable, parts, expansion, allowsNone);
  if (chosen.length === 0 && allowsNone === false) throw noSuchIndexOrAlias(list);
  return drop(call, chosen);
}

async function drop({ runtime }: Call, entries: CatalogEntry[]) {
  await runtime.indices.delete(entries.map(({ dataset }) => dataset));
  return ACKNOWLEDGED;
}

async function streamsOf({ runtime, path, rights, route, parameters }: Call): Promise<CatalogEntry[]> {
  const streams = (await runtime.catalog.entries())
    .filter(({ dataset, stream }) => stream && rights.allows(route.right, dataset.name))
    .sort((a, b) => (a.dataset.name < b.dataset.name ? -1 : 1));
  const missing = plainNames(path.name).find((name) => !streams.some(({ dataset }) => dataset.name === name));
  if (missing !== undefined) throw noSuchIndexOrAlias(missing);
  const { open, hidden } = expansionOf(parameters);
  // A stream is neither open nor closed, so `hidden` alone finds them all.
  return chooseByOwnName(streams, (path.name ?? '*').split(','), { open: open || hidden, hidden });
}

async function chooseByOwnName(entries: CatalogEntry[], parts: string[], expansion: Expansion, allowsNone = true) {
  const found = new Set<CatalogEntry>();
  for (const part of parts.filter((each) => !each.startsWith('-'))) {
    const isPlain = plainNames(part).length > 0;
    const matching = await expandPattern(entries, part, isPlain ? { open: true, hidden: true } : expansion);
    if (matching.length === 0 && !isPlain && !allowsNone) throw noSuchIndexOrAlias(part);
    for (const entry of matching) found.add(entry);
  }
  return entries.filter((entry) => found.has(entry) && isListed(parts.join(), entry.dataset.name));
}

/** A stream never rolls over, so it is its own one backing index. */
async function describeStream({ dataset, stream = '' }: CatalogEntry): Promise<JsonObject> {
  const { settings } = (await dataset.snapshot()).declaration;
  return {
    name: dataset.name,
    timestamp_field: { name: TIME.name },
    indices: [{ index_name: dataset.name, index_uuid: settings['index.uuid'] }],
    generation: 1,
    status: 'GREEN',
    template: stream,
    hidden: isHidden(settings),
    system: false,
    next_generation_managed_by: 'Unmanaged',
    prefer_ilm: false,
    rollover_on_write: false,
    settings: {},
  };
}
