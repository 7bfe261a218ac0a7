import { Pipelines } from '../../pipeline/processors/pipelines.ts';
import { resourceNotFound } from '../../values/errors.ts';
import type { Json } from '../../values/json.ts';
import { matchesName } from '../../values/text.ts';
import type { Call } from '../call.ts';
import { simulatePipeline } from '../indices/simulate-pipeline.ts';
import type { Route } from '../route.ts';

const parameters = ['timeout', 'master_timeout'];
const ACKNOWLEDGED = { acknowledged: true };

const pipelinesOf = ({ runtime }: Call) => new Pipelines(runtime.catalog, runtime.now);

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
    parameters: ['if_version', ...parameters],
    async handle(call) {
      call.rights.require('admin', '*');
      const ifVersion = call.url.text('if_version') === 'null' ? null : call.url.integer('if_version', -Infinity);
      await pipelinesOf(call).put(call.path.id as string, (await call.json()) ?? null, ifVersion);
      return ACKNOWLEDGED;
    },
  },
  {
    methods: ['GET'],
    path: '/_ingest/pipeline/{id?}',
    right: 'read',
    summary: 'The definitions of ingest pipelines',
    parameters: ['summary', ...parameters],
    async handle(call) {
      const found = await named(call);
      if (found.length === 0) call.reply.code(404);
      return Object.fromEntries(call.url.flag('summary') ? found.map(([name]) => [name, {}]) : found);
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
      if (names.length === 0 && call.path.id !== '*') {
        throw resourceNotFound(`pipeline [${call.path.id}] is missing`);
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
    parameters: ['verbose'],
    offload: 'always',
    handle: simulatePipeline,
  },
];
