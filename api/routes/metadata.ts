import { CAT_PARAMETERS } from '../metadata/cat.ts';
import { catIndices } from '../metadata/cat-indices.ts';
import { clusterHealth, clusterInfo, HEALTH_PARAMETERS } from '../metadata/cluster.ts';
import { fieldCapabilities } from '../metadata/field-caps.ts';
import { resolveNames } from '../metadata/resolve.ts';
import { RESOLVE_PARAMETERS } from '../resolve-datasets.ts';
import type { Route } from '../route.ts';

/** Any process answers from the store, so it makes no difference which one is asked. */
const NODE_PARAMETERS = ['local', 'master_timeout', 'timeout'];

/** Shippers ask these of the address that they write to. */
const HANDSHAKE_ROLES = ['api', 'ingest'];

export const METADATA_ROUTES: Route[] = [
  {
    methods: ['GET', 'HEAD'],
    path: '/',
    right: 'any',
    summary: 'The version of Elasticsearch whose API this is',
    parameters: [],
    roles: HANDSHAKE_ROLES,
    handle: clusterInfo,
  },
  {
    methods: ['GET'],
    path: '/_cluster/health/{index?}',
    right: 'any',
    summary: 'Green if the datasets can be read',
    parameters: [...HEALTH_PARAMETERS, ...NODE_PARAMETERS],
    roles: HANDSHAKE_ROLES,
    handle: clusterHealth,
  },
  {
    methods: ['GET'],
    path: '/_cat/indices/{index?}',
    right: 'read',
    summary: 'A table of datasets with their records and sizes',
    parameters: [...CAT_PARAMETERS, 'health', 'pri', 'expand_wildcards', ...NODE_PARAMETERS],
    handle: catIndices,
  },
  {
    methods: ['HEAD'],
    path: '/{index}',
    right: 'any',
    roles: HANDSHAKE_ROLES,
    summary: 'Whether a dataset exists',
    parameters: [...RESOLVE_PARAMETERS, ...NODE_PARAMETERS],
    handle: (call) => call.datasets(call.path.index, { allow_no_indices: 'false', ...call.parameters }).then(() => ''),
  },
  {
    methods: ['GET'],
    path: '/_resolve/index/{index}',
    right: 'read',
    summary: 'The datasets that names and patterns stand for',
    parameters: RESOLVE_PARAMETERS,
    handle: resolveNames,
  },
  {
    methods: ['GET', 'POST'],
    path: '/{index?}/_field_caps',
    right: 'read',
    summary: 'The types of fields across datasets',
    parameters: ['fields', 'types', 'include_unmapped', 'include_empty_fields', ...RESOLVE_PARAMETERS],
    handle: fieldCapabilities,
  },
];
