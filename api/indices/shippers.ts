import { isListed, NO_LIFECYCLE, plainNames } from '../../documents/index.ts';
import { resourceNotFound } from '../../values/errors.ts';
import type { JsonObject } from '../../values/json.ts';
import { Options } from '../../values/options.ts';
import { formatTime } from '../../values/time.ts';
import type { Call } from '../call.ts';
import { sendAndLogWarnings } from '../http/warnings.ts';
import { API_VERSION } from '../metadata/cluster.ts';
import { type Route, route } from '../route.ts';
import { ACKNOWLEDGED, SET_UP_ROLES, WAIT_PARAMETERS } from './conventions.ts';

/** Typed clients refuse a reply that leaves out any of these features. */
const FEATURES = `aggregate_metric analytics archive ccr data_streams data_tiers enrich enterprise_search eql esql
  frozen_indices graph ilm logsdb logstash ml monitoring rollup searchable_snapshots security slm spatial sql transform
  universal_profiling voting_only watcher`.split(/\s+/);
const OFFERED_FEATURES = ['data_streams', 'ilm'];

const ISSUED = Date.parse(API_VERSION.build_date);
/** The licence never ends, but typed clients need a date. Go's clients count nanoseconds, which overflow in 2262. */
const EXPIRES = Date.UTC(2200, 0);

/** What shippers ask before they write. Some send nothing until they have seen an active licence. */
export const SHIPPER_ROUTES: Route[] = [
  route(['GET'], '/_license', 'any', {
    summary: 'An active licence, which shippers insist on',
    parameters: ['local', 'accept_enterprise'],
    roles: SET_UP_ROLES,
    handle: describeLicence,
  }),
  route(['GET'], '/_xpack', 'any', {
    summary: 'The features that shippers look for',
    parameters: ['categories', 'accept_enterprise'],
    roles: SET_UP_ROLES,
    handle: describeFeatures,
  }),
  route(['PUT'], '/_ilm/policy/{name}', 'admin', {
    summary: 'Stores a lifecycle policy, which has no effect',
    parameters: WAIT_PARAMETERS,
    roles: SET_UP_ROLES,
    handle: putPolicy,
  }),
  route(['GET'], '/_ilm/policy/{name?}', 'any', {
    summary: 'The stored lifecycle policies',
    parameters: WAIT_PARAMETERS,
    roles: SET_UP_ROLES,
    handle: async (call) => Object.fromEntries(await policiesOf(call)),
  }),
  route(['DELETE'], '/_ilm/policy/{name}', 'admin', {
    summary: 'Removes a lifecycle policy',
    parameters: WAIT_PARAMETERS,
    async handle(call) {
      call.rights.require('admin', '*');
      const policies = await policiesOf(call);
      await call.runtime.catalog.define('lifecycle', () => policies.map(([name]) => [name, null]));
      return ACKNOWLEDGED;
    },
  }),
];

async function licenceOf({ runtime }: Call) {
  return { uid: await runtime.catalog.storeId(), type: 'basic', status: 'active' };
}

async function describeLicence(call: Call) {
  const dates = { issue_date: formatTime(ISSUED), issue_date_in_millis: ISSUED, start_date_in_millis: -1 };
  return { license: { ...(await licenceOf(call)), ...dates, issued_to: 'weir', issuer: 'weir' } };
}

async function describeFeatures(call: Call) {
  const features = FEATURES.map((name) => {
    const isOffered = OFFERED_FEATURES.includes(name);
    return [name, { available: isOffered, enabled: isOffered }];
  });
  const sections = Object.entries({
    build: { hash: API_VERSION.build_hash, date: API_VERSION.build_date },
    license: { ...(await licenceOf(call)), mode: 'basic', expiry_date_in_millis: EXPIRES },
    features: Object.fromEntries(features),
  });
  const wanted = sections.filter(([name]) => isListed(call.url.text('categories'), name));
  return { ...Object.fromEntries(wanted), tagline: 'You know, for X' };
}

async function putPolicy(call: Call) {
  call.rights.require('admin', '*');
  const { catalog, now } = call.runtime;
  const name = call.path.name as string;
  const body = new Options('_ilm/policy', await call.json(), ['policy'], 'x_content_parse_exception');
  const policy = body.json('policy') ?? body.missing('policy');
  await catalog.define('lifecycle', (current) => {
    const version = Number((current.get(name) as JsonObject | undefined)?.version ?? 0) + 1;
    return [[name, { version, modified_date: formatTime(now()), policy }]];
  });
  sendAndLogWarnings(call, [`the lifecycle policy, with any delete phase, is stored but ${NO_LIFECYCLE}`]);
  return ACKNOWLEDGED;
}

async function policiesOf({ runtime, path }: Call) {
  const policies = await runtime.catalog.definitions('lifecycle');
  const missing = plainNames(path.name).find((name) => !policies.has(name));
  if (missing !== undefined) throw resourceNotFound(`Lifecycle policy not found: ${missing}`);
  return [...policies].filter(([name]) => isListed(path.name, name));
}
