import { compileIngest, type Ingest } from '../../documents/ingest/compile.ts';
import { Pipelines } from '../../documents/ingest/pipelines.ts';
import { expectObject, Options } from '../../query/dsl/options.ts';
import { QueryError } from '../../query/errors.ts';
import type { Json } from '../../storage/values/json.ts';
import { formatTime } from '../../storage/values/time.ts';
import { matchesName } from '../../storage/values/wildcard.ts';
import type { Call } from '../call.ts';
import { ApiError, toApiError } from '../errors.ts';
import type { Route } from '../route.ts';

const parameters = ['timeout', 'master_timeout'];
const ACKNOWLEDGED = { acknowledged: true };

const pipelinesOf = ({ services }: Call) => new Pipelines(services.catalog, services.now);

async function named(call: Call): Promise<[string, Json][]> {
  const patterns = (call.path.id ?? '*').split(',');
  return [...(await pipelinesOf(call).all())].filter(([name]) =>
    patterns.some((pattern) => matchesName(pattern, name)),
  );
}

export const PIPELINE_ROUTES: Route[] = [
  {
    methods: ['PUT'],
    path: '/_ingest/pipeline/{id}',
    right: 'admin',
    summary: 'Defines an ingest pipeline',
    parameters,
    async handle(call) {
      call.rights.require('admin', '*');
      await pipelinesOf(call).put(call.path.id as string, (await call.json()) ?? null);
      return ACKNOWLEDGED;
    },
  },
  {
    methods: ['GET'],
    path: '/_ingest/pipeline/{id?}',
    right: 'read',
    summary: 'The definitions of ingest pipelines',
    parameters,
    async handle(call) {
      const found = await named(call);
      if (found.length === 0) call.reply.code(404);
      return Object.fromEntries(found);
    },
  },
  {
    methods: ['DELETE'],
    path: '/_ingest/pipeline/{id}',
    right: 'admin',
    summary: 'Removes ingest pipelines',
    parameters,
    async handle(call) {
      call.rights.require('admin', '*');
      const names = (await named(call)).map(([name]) => name);
      if (names.length === 0 && !call.path.id?.includes('*')) {
        throw new ApiError(404, 'resource_not_found_exception', `pipeline [${call.path.id}] is missing`);
      }
      await pipelinesOf(call).remove(names);
      return ACKNOWLEDGED;
    },
  },
  {
    methods: ['GET', 'POST'],
    path: '/_ingest/pipeline/{id?}/_simulate',
    right: 'read',
    summary: 'What a pipeline would make of some documents',
    parameters: [],
    async handle(call) {
      const { now } = call.services;
      const body = new Options('_simulate', await call.json(), ['pipeline', 'docs'], 'parse_exception');
      const ingest = call.path.id
        ? await pipelinesOf(call).load([call.path.id])
        : compileIngest([body.json('pipeline') ?? body.missing('pipeline')], now);
      return { docs: body.list('docs').map((json) => simulate(ingest, json, now())) };
    },
  },
];

function simulate(ingest: Ingest, json: Json, now: number): Json {
  const given = new Options('docs', json, ['_index', '_id', '_routing', '_source'], 'parse_exception');
  const source = expectObject('_source', given.json('_source'));
  try {
    const result = ingest({
      index: given.text('_index') ?? '_index',
      id: given.text('_id') ?? '_id',
      routing: given.text('_routing'),
      source,
    });
    if (!result) return null;
    const routing = result.routing ? { _routing: result.routing } : undefined;
    return {
      doc: {
        _index: result.index,
        _id: result.id,
        ...routing,
        _source: result.source,
        _ingest: { timestamp: formatTime(now) },
      },
    };
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
    return { error: toApiError(error).toBody().error };
  }
}
