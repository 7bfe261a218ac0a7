import {
  ALIAS_KEYS,
  type AliasAction,
  type AliasOutcome,
  describeAliases,
  expansionOf,
  isListed,
  plainNames,
  RESOLVE_PARAMETERS,
  readAlias,
  resolveDateMath,
  updateAliases,
} from '../../documents/index.ts';
import type { Alias } from '../../storage/datasets/index.ts';
import { illegalArgument, invalidRequest } from '../../values/errors.ts';
import type { Json } from '../../values/json.ts';
import { expectObject, Options, soleEntry } from '../../values/options.ts';
import type { Call } from '../call.ts';
import { httpStatus } from '../errors.ts';
import { CAT_PARAMETERS, type CatColumn, renderCat } from '../metadata/cat.ts';
import { type Route, route } from '../route.ts';
import { ACKNOWLEDGED, SET_UP_ROLES, WAIT_PARAMETERS } from './conventions.ts';

const TARGET_KEYS = ['index', 'indices'];
const NAME_KEYS = [...TARGET_KEYS, 'alias', 'aliases'];
const ACTION_KEYS = new Map([
  ['add', [...NAME_KEYS, ...ALIAS_KEYS]],
  ['remove', [...NAME_KEYS, 'must_exist']],
  ['remove_index', TARGET_KEYS],
]);

const COLUMNS: CatColumn<Alias & { index: string }>[] = [
  { names: ['alias', 'a'], about: 'alias name', value: ({ name }) => name },
  { names: ['index', 'i', 'idx'], about: 'index alias points to', value: ({ index }) => index },
  { names: ['filter', 'f', 'fi'], about: 'filter', value: ({ filter }) => (filter ? '*' : '-') },
  { names: ['routing.index', 'ri'], about: 'index routing', value: ({ indexRouting }) => indexRouting ?? '-' },
  { names: ['routing.search', 'rs'], about: 'search routing', value: ({ searchRouting }) => searchRouting ?? '-' },
  { names: ['is_write_index', 'w'], about: 'write index', value: ({ isWriteIndex }) => `${isWriteIndex ?? '-'}` },
];

export const ALIAS_ROUTES: Route[] = [
  route(['POST'], '/_aliases', 'admin', {
    summary: 'Adds and removes aliases, all or none',
    parameters: WAIT_PARAMETERS,
    handle: async (call) => applyActions(call, new Options('_aliases', await call.json(), ['actions']).list('actions')),
  }),
  ...['/{index}/_alias/{name}', '/{index}/_aliases/{name}'].map((path) =>
    route(['PUT', 'POST', 'DELETE'], path, 'admin', {
      summary: 'Adds or removes one alias',
      parameters: WAIT_PARAMETERS,
      handle: changeAlias,
    }),
  ),
  ...['/{index?}/_alias/{name?}', '/{index?}/_aliases'].map((path) =>
    route(['GET', 'HEAD'], path, 'read', {
      summary: 'The aliases of each index',
      parameters: [...RESOLVE_PARAMETERS, ...WAIT_PARAMETERS],
      roles: SET_UP_ROLES,
      handle: getAliases,
    }),
  ),
  route(['GET'], '/_cat/aliases/{name?}', 'read', {
    summary: 'A table of aliases',
    parameters: [...CAT_PARAMETERS, 'expand_wildcards', ...WAIT_PARAMETERS],
    async handle(call) {
      const options = { expand_wildcards: call.url.text('expand_wildcards') ?? 'all' };
      const { hidden } = expansionOf(options);
      const isShown = ({ name, isHidden }: Alias) =>
        isListed(call.path.name, name) && (hidden || !isHidden || plainNames(call.path.name).includes(name));
      const rows = (await call.entries('_all', options)).flatMap(({ dataset, aliases }) =>
        aliases.filter(isShown).map((alias) => ({ ...alias, index: dataset.name })),
      );
      return renderCat(call, COLUMNS, rows);
    },
  }),
];

async function changeAlias(call: Call) {
  const { index = '', name = '' } = call.path;
  const indices = index.split(',');
  if (call.reply.request.method === 'DELETE')
    return applyActions(call, [{ remove: { indices, aliases: name.split(',') } }]);
  return applyActions(call, [{ add: { ...expectObject('alias', (await call.json()) ?? {}), indices, alias: name } }]);
}

async function applyActions({ runtime: { catalog, now }, rights }: Call, given: Json[]) {
  const actions = given.map((json) => readAction(json, now()));
  if (actions.length === 0) throw illegalArgument('No action specified');
  for (const action of actions) {
    const added = action.kind === 'add' ? action.aliases.map(({ name }) => name) : [];
    for (const name of [...action.indices, ...added]) rights.require('admin', name === '_all' ? '*' : name);
  }
  const outcomes = await updateAliases(catalog, actions);
  const errors = outcomes.some(({ error }) => error);
  return { ...ACKNOWLEDGED, errors, ...(errors && { action_results: outcomes.map(describeOutcome) }) };
}

function describeOutcome({ action, indices, error }: AliasOutcome) {
  const added = action.kind === 'add' ? action.aliases.map(({ name }) => name) : [];
  return {
    action: { type: action.kind, indices, aliases: action.kind === 'remove' ? action.names : added },
    status: error ? httpStatus(error) : 200,
    ...(error && { error: { type: error.type, reason: error.message } }),
  };
}

function readAction(json: Json, now: number): AliasAction {
  const [kind, body] = soleEntry('actions', json, 'action');
  const keys = ACTION_KEYS.get(kind);
  if (!keys) throw illegalArgument(`[${kind}] is not an action on aliases; these are: ${[...ACTION_KEYS.keys()]}`);
  const options = new Options(kind, body, keys, 'x_content_parse_exception');
  const namesIn = (one: string, many: string) => {
    const names = [...options.list(one), ...options.list(many)].map((name) => resolveDateMath(String(name), now));
    if (names.length === 0) throw invalidRequest(`One of [${one}] or [${many}] is required`);
    return names;
  };
  const indices = namesIn('index', 'indices');
  if (kind === 'remove_index') return { kind, indices };
  const names = namesIn('alias', 'aliases');
  if (kind === 'remove') return { kind, indices, names, mustExist: options.flag('must_exist') };
  return { kind: 'add', indices, aliases: names.map((name) => readAlias(name, options)) };
}

/** A missing alias is a 404 that still lists those that were found, and its `error` is a plain string. */
async function getAliases(call: Call) {
  const parts = call.path.name?.split(',').map((part) => resolveDateMath(part, call.runtime.now()));
  const wanted = parts?.join();
  const found = (await call.entries(call.path.index, { expand_wildcards: 'all', ...call.parameters }))
    .map(({ dataset, aliases }) => ({ dataset, aliases: aliases.filter(({ name }) => isListed(wanted, name)) }))
    .filter(({ aliases }) => wanted === undefined || aliases.length > 0);
  const listing = Object.fromEntries(
    found.map(({ dataset, aliases }) => [dataset.name, { aliases: describeAliases(aliases) }]),
  );
  const names = found.flatMap(({ aliases }) => aliases.map(({ name }) => name));
  const missing = plainNames(wanted).filter((name) => isListed(wanted, name) && !names.includes(name));
  // The first part has nothing to exclude from, so a leading dash there is part of a name.
  if (parts && /^-[^*]*$/.test(parts[0])) missing.push(parts[0]);
  if (missing.length > 0 || (call.reply.request.method === 'HEAD' && names.length === 0)) call.reply.code(404);
  if (missing.length === 0) return listing;
  return { error: `${missing.length > 1 ? 'aliases' : 'alias'} [${missing.sort()}] missing`, status: 404, ...listing };
}
