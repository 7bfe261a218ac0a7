import type { FastifyInstance, FastifyRequest } from 'fastify';
import { jsonBody, pathParameter, urlParameters } from '../request.ts';
import { resolveDatasets } from '../resolve-datasets.ts';
import { compileCount } from '../search/count.ts';
import { compileSearch } from '../search/request.ts';
import type { Services } from '../services.ts';

export function searchRoutes(app: FastifyInstance, { catalog, engine, now }: Services): void {
  async function answer(request: FastifyRequest, compile: typeof compileSearch) {
    const parameters = urlParameters(request);
    const body = jsonBody(request);
    const datasets = await resolveDatasets(catalog, pathParameter(request, 'index'), parameters);
    const { reply, result } = await engine.search(datasets, (fields) =>
      compile(body, parameters, { fields, now: now() }),
    );
    return reply(result);
  }

  for (const prefix of ['', '/:index']) {
    app.route({
      method: ['GET', 'POST'],
      url: `${prefix}/_search`,
      async handler(request, reply) {
        const body = await answer(request, compileSearch);
        return { took: Math.round(reply.elapsedTime), ...body };
      },
    });
    app.route({
      method: ['GET', 'POST'],
      url: `${prefix}/_count`,
      handler: (request) => answer(request, compileCount),
    });
  }
}
