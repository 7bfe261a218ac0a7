import { type FastifyInstance, type FastifyReply, type FastifyRequest, fastify } from 'fastify';
import { printJson } from '../storage/values/json.ts';
import { SECOND } from '../storage/values/time.ts';
import { drainOnClose } from './draining.ts';
import { ApiError, toApiError } from './errors.ts';
import { MAX_BODY_MIB } from './limits.ts';
import { refuseUnknownRoute, refuseUnreadableRequest } from './refusals.ts';
import { urlParameters } from './request.ts';
import { ingestRoutes } from './routes/ingest.ts';
import { operationRoutes } from './routes/operations.ts';
import { searchRoutes } from './routes/search.ts';
import type { Services } from './services.ts';

export function createServer(services: Services): FastifyInstance {
  const { logger, metrics, roles } = services;

  function sendError(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
    const failure = toApiError(error);
    if (failure.status >= 500) logger.error({ err: error, route: request.routeOptions.url }, 'request failed');
    if (failure.status === 429) reply.header('retry-after', '1');
    reply.code(failure.status).send(failure.toBody());
  }

  const app = fastify({
    bodyLimit: MAX_BODY_MIB * 2 ** 20,
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: 8192 },
    frameworkErrors: sendError,
    clientErrorHandler: refuseUnreadableRequest,
    return503OnClosing: false,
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
  app.setNotFoundHandler(refuseUnknownRoute);
  drainOnClose(app);

  /** Adds routes that answer if this process has any of the `needed` roles, and otherwise say why not. */
  function addRoutes(routes: typeof searchRoutes, ...needed: string[]): void {
    app.register(async (scope) => {
      if (!needed.some((role) => roles.includes(role))) {
        const reason = `This needs the role ${needed.join(' or ')}, and this process runs with --roles ${roles}.`;
        scope.addHook('onRequest', () => Promise.reject(new ApiError(404, 'resource_not_found_exception', reason)));
      }
      routes(scope, services);
    });
  }

  operationRoutes(app, services);
  addRoutes(searchRoutes, 'api');
  addRoutes(ingestRoutes, 'api', 'ingest');
  return app;
}
