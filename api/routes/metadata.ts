import { isListed, plainNames, RESOLVE_PARAMETERS } from '../../documents/index.ts';
import { TIME } from '../../storage/schema/index.ts';
import { WeirError } from '../../values/errors.ts';
import type { Call } from '../call.ts';
import { SET_UP_ROLES } from '../indices/conventions.ts';
import { CAT_PARAMETERS } from '../metadata/cat.ts';
import { catIndices } from '../metadata/cat-indices.ts';
import { clusterHealth, clusterInfo, clusterState, HEALTH_PARAMETERS, nodesInfo } from '../metadata/cluster.ts';
import { fieldCapabilities } from '../metadata/field-caps.ts';
import { type Route, route } from '../route.ts';

/** Any process answers from the store, so it makes no difference which one is asked. */
const NODE_PARAMETERS = ['local', 'master_timeout', 'timeout'];

export const METADATA_ROUTES: Route[] = [
  route(['GET', 'HEAD'], '/', 'any', {
    summary: 'The version of Elasticsearch whose API this is',
    parameters: [],
    roles: SET_UP_ROLES,
    handle: clusterInfo,
  }),
  route(['GET'], '/_cluster/health/{index?}', 'any', {
    summary: 'Green if the datasets can be read',
    parameters: [...HEALTH_PARAMETERS, ...NODE_PARAMETERS],
    roles: SET_UP_ROLES,
    handle: clusterHealth,
  }),
  ...['/_nodes', '/_nodes/{node}/{metric?}'].map((path) =>
    route(['GET'], path, 'any', {
      summary: 'One node, at the address that was asked',
      parameters: NODE_PARAMETERS,
      roles: SET_UP_ROLES,
      handle: nodesInfo,
    }),
  ),
  route(['GET'], '/_cluster/state/{metric?}', 'any', {
    summary: 'The name of that node',
    parameters: NODE_PARAMETERS,
    handle: clusterState,
  }),
  route(['GET'], '/_cluster/pending_tasks', 'any', {
    summary: 'None, since a change is in force when its reply is sent',
    parameters: NODE_PARAMETERS,
    handle: () => ({ tasks: [] }),
  }),
  route(['GET'], '/_snapshot/{repository?}', 'read', {
    summary: 'No snapshot repositories, since backups are made with weir backup',
    parameters: NODE_PARAMETERS,
    handle({ path }) {
      const [name] = plainNames(path.repository);
      if (name !== undefined) throw new WeirError('repository_missing_exception', `[${name}] missing`);
      return {};
    },
  }),
  route(['GET'], '/_cat/indices/{index?}', 'read', {
    summary: 'A table of datasets with their records and sizes',
    parameters: [...CAT_PARAMETERS, 'health', 'pri', 'expand_wildcards', ...NODE_PARAMETERS],
    handle: catIndices,
  }),
  route(['HEAD'], '/{index}', 'any', {
    roles: SET_UP_ROLES,
    summary: 'Whether a dataset exists',
    parameters: ['flat_settings', 'include_defaults', ...RESOLVE_PARAMETERS, ...NODE_PARAMETERS],
    async handle(call) {
      const found = await call.datasets();
      if (found.length === 0 && !call.url.flag('allow_no_indices')) call.reply.code(404);
      return '';
    },
  }),
  route(['GET'], '/_resolve/index/{index}', 'read', {
    summary: 'The datasets that names and patterns stand for',
    parameters: RESOLVE_PARAMETERS,
    handle: resolveNames,
  }),
  route(['GET', 'POST'], '/{index?}/_field_caps', 'read', {
    summary: 'The types of fields across datasets',
    parameters: ['fields', 'types', 'include_unmapped', 'include_empty_fields', ...RESOLVE_PARAMETERS],
    handle: fieldCapabilities,
  }),
];

/** The indices, aliases and data streams whose own names match the request's list. */
async function resolveNames(call: Call) {
  const entries = (await call.entries()).sort((a, b) => (a.dataset.name < b.dataset.name ? -1 : 1));
  const fits = (name: string) => isListed(call.path.index, name);
  const named = entries.filter(({ dataset }) => fits(dataset.name));
  const holders = (alias: string) => entries.filter(({ aliases }) => aliases.some(({ name }) => name === alias));
  const aliasNames = new Set(entries.flatMap(({ aliases }) => aliases.map(({ name }) => name)));
  return {
    indices: named
      .filter(({ stream }) => !stream)
      .map(({ dataset, aliases }) => ({
        name: dataset.name,
        ...(aliases.length > 0 && { aliases: aliases.map(({ name }) => name).sort() }),
        attributes: ['open'],
      })),
    aliases: [...aliasNames]
      .filter(fits)
      .sort()
      .map((name) => ({ name, indices: holders(name).map(({ dataset }) => dataset.name) })),
    data_streams: named
      .filter(({ stream }) => stream)
      .map(({ dataset: { name } }) => ({ name, backing_indices: [name], timestamp_field: TIME.name })),
  };
}
