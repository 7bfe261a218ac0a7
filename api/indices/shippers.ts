import { Options } from '../../query/dsl/options.ts';
import type { JsonObject } from '../../storage/values/json.ts';
import { formatTime } from '../../storage/values/time.ts';
import type { Call } from '../call.ts';
import { ApiError } from '../errors.ts';
import type { Route } from '../route.ts';
import { ACKNOWLEDGED, isListed, plainNames, SET_UP_ROLES, WAIT_PARAMETERS } from './common.ts';

const ON = { available: true, enabled: true };
const OFF = { available: false, enabled: false };

/** What shippers ask before they write. Some send nothing until they have seen an active licence. */
export const SHIPPER_ROUTES: Route[] = [
  {
    methods: ['GET'],
    path: '/_license',
    right: 'any',
    summary: 'An active licence, which shippers insist on',
    parameters: ['local', 'accept_enterprise'],
    roles: SET_UP_ROLES,
    handle: async (call) => ({ license: { ...(await licenceOf(call)), issued_to: 'weir', issuer: 'weir' } }),
  },
  {
    methods: ['GET'],
    path: '/_xpack',
    right: 'any',
    summary: 'The features that shippers look for',
    parameters: ['categories', 'accept_enterprise'],
    roles: SET_UP_ROLES,
    handle: async (call) => ({
      license: { ...(await licenceOf(call)), mode: 'basic' },
      features: { data_streams: ON, ilm: ON, ml: OFF, monitoring: OFF, security: OFF },
    }),
  },
  {
    methods: ['PUT'],
    path: '/_ilm/policy/{name}',
    right: 'admin',
    summary: 'Stores a lifecycle policy, which has no effect',
    parameters: WAIT_PARAMETERS,
    roles: SET_UP_ROLES,
    handle: putPolicy,
  },
  {
    methods: ['GET'],
    path: '/_ilm/policy/{name?}',
    right: 'any',
    summary: 'The stored lifecycle policies',
    parameters: WAIT_PARAMETERS,
    roles: SET_UP_ROLES,
    handle: async (call) => Object.fromEntries(await policiesOf(call)),
  },
  {
    methods: ['DELETE'],
    path: '/_ilm/policy/{name}',
    right: 'admin',
    summary: 'Removes a lifecycle policy',
    parameters: WAIT_PARAMETERS,
    async handle(call) {
      call.rights.require('admin', '*');
      const policies = await policiesOf(call);
      await call.services.catalog.define('lifecycle', () => policies.map(([name]) => [name, null]));
      return ACKNOWLEDGED;
    },
  },
];

async function licenceOf({ services }: Call) {
  return { uid: await services.catalog.storeId(), type: 'basic', status: 'active' };
}

async function putPolicy(call: Call) {
  call.rights.require('admin', '*');
  const { catalog, logger, now } = call.services;
  const name = call.path.name as string;
  const body = new Options('_ilm/policy', await call.json(), ['policy'], 'x_content_parse_exception');
  const policy = body.json('policy') ?? body.missing('policy');
  await catalog.define('lifecycle', (current) => {
    const version = Number((current.get(name) as JsonObject | undefined)?.version ?? 0) + 1;
    return [[name, { version, modified_date: formatTime(now()), policy }]];
  });
  logger.warn({ policy: name }, 'the lifecycle policy is stored but has no effect; set retention in the config file');
  return ACKNOWLEDGED;
}

async function policiesOf({ services, path }: Call) {
  const policies = await services.catalog.definitions('lifecycle');
  const missing = plainNames(path.name).find((name) => !policies.has(name));
  if (missing !== undefined) {
    throw new ApiError(404, 'resource_not_found_exception', `Lifecycle policy not found: ${missing}`);
  }
  return [...policies].filter(([name]) => isListed(path.name, name));
}
