import { type FastifyInstance, type FastifyReply, type FastifyRequest, fastify } from 'fastify';
import { printJson } from '../storage/values/json.ts';
import { SECOND } from '../storage/values/time.ts';
import { ApiError, toApiError } from './errors.ts';
import { urlParameters } from './request.ts';
import { ingestRoutes } from './routes/ingest.ts';
import { operationRoutes } from './routes/operations.ts';
import { searchRoutes } from './routes/search.ts';
import type { Services } from './services.ts';

/** Elasticsearch's own limit, which shippers are tuned to. */
const MAX_BODY_BYTES = 100 * 1024 * 1024;

/** A node without the `api` role still reports on itself. */
export function createServer(services: Services): FastifyInstance {
  const { logger, metrics, roles } = services;

  function sendError(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
    const failure = toApiError(error);
    if (failure.status >= 500) logger.error({ err: error, route: request.routeOptions.url }, 'request failed');
    if (failure.status === 429) reply.header('retry-after', '1');
    reply.code(failure.status).send(failure.toBody());
  }

  const app = fastify({
    bodyLimit: MAX_BODY_BYTES,
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: 8192 },
    frameworkErrors: sendError,
  });
  app.addHttpMethod('GET', { hasBody: true, overrideExisting: true });
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body));

  app.addHook('onRequest', async (_request, reply) => {
    reply.header('x-elastic-product', 'Elasticsearch');
  });
  app.addHook('preSerialization', async (request, reply, payload) => {
    const pretty = (urlParameters(request).pretty ?? 'false') !== 'false';
    reply
      .type('application/json; charset=utf-8')
      .serializer((body) => (pretty ? `${printJson(body, 2)}\n` : printJson(body)));
    return payload;
  });
  app.addHook('onResponse', async (request, reply) => {
    const labels = { route: request.routeOptions.url ?? 'unknown', status: reply.statusCode };
    metrics.requests.observe(labels, reply.elapsedTime / SECOND);
  });
  app.setErrorHandler(sendError);
  app.setNotFoundHandler(({ method, url }) => {
    throw new ApiError(404, 'resource_not_found_exception', `There is no route ${method} ${url.split('?')[0]}.`);
  });

  operationRoutes(app, services);
  if (roles.includes('api')) {
    searchRoutes(app, services);
    ingestRoutes(app, services);
  }
  return app;
}
