import { type FastifyInstance, type FastifyReply, type FastifyRequest, fastify } from 'fastify';
import type { AuthSettings } from '../config/index.ts';
import { resourceNotFound } from '../values/errors.ts';
import { SECOND } from '../values/time.ts';
import { Authenticator } from './access/authenticator.ts';
import { type Right, Rights } from './access/rights.ts';
import { Call, type Host } from './call.ts';
import { errorBody, httpStatus, toWeirError } from './errors.ts';
import { redirectBrowsers } from './explorer/files.ts';
import { receiveBody } from './http/body.ts';
import { drainOnClose } from './http/draining.ts';
import { refuseUnknownRoute, refuseUnreadableRequest } from './http/refusals.ts';
import { formatReplies } from './http/replies.ts';
import { withoutBasePath } from './http/request.ts';
import { RequestMemory } from './http/request-memory.ts';
import { handleOrOffload, type OffloadedReply, type OffloadedRequest } from './offload.ts';
import { pathsOf, type Route } from './route.ts';
import { ROUTES } from './routes/all.ts';
import { refuseUnsupportedEndpoints } from './routes/unsupported.ts';

export function createServer(host: Host, tls?: { cert: Buffer; key: Buffer }): FastifyInstance {
  const { runtime, metrics } = host;
  const { logger } = runtime;
  const { basePath = '' } = runtime.settings.http;
  const offload = runtime.workers.offloadTo?.<OffloadedRequest, OffloadedReply>('api/offload-thread.js');
  const authenticators = new WeakMap<AuthSettings, Authenticator>();
  const rightsOf = new WeakMap<FastifyRequest, Rights>();

  /** The tokens change when the config is read again. */
  function currentAuthenticator(): Authenticator {
    const { auth } = runtime.settings;
    if (!authenticators.has(auth)) authenticators.set(auth, new Authenticator(auth));
    return authenticators.get(auth) as Authenticator;
  }

  function sendError(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
    const failure = toWeirError(error);
    const status = httpStatus(failure);
    if (status >= 500) logger.error({ err: error, route: request.routeOptions.url }, 'request failed');
    if (status === 401) reply.header('www-authenticate', challengesFor(request));
    if (status === 429) reply.header('retry-after', '1');
    reply.code(status).send(errorBody(failure));
  }

  const app = fastify({
    ...(tls && { https: tls }),
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: 8192 },
    rewriteUrl: ({ url = '/' }) => withoutBasePath(url, basePath),
    exposeHeadRoutes: false,
    frameworkErrors: sendError,
    clientErrorHandler: refuseUnreadableRequest,
    return503OnClosing: false,
  });
  app.addHttpMethod('GET', { hasBody: true, overrideExisting: true });
  app.decorateRequest('memory');
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', receiveBody);

  // Hooks take callbacks, because a promise for each would show in the time of a get.
  app.addHook('onRequest', (request, reply, done) => {
    request.memory = new RequestMemory(request, reply.raw, host);
    done();
  });
  formatReplies(app);
  app.addHook('onResponse', (request, reply, done) => {
    const labels = { route: request.routeOptions.url ?? 'unknown', status: reply.statusCode };
    metrics.requests.observe(labels, reply.elapsedTime / SECOND);
    done();
  });
  app.setErrorHandler(sendError);
  app.setNotFoundHandler(refuseUnknownRoute);
  redirectBrowsers(app, basePath);
  // Also for a route that does not exist, so that nobody without a token gets a body read.
  app.addHook('onRequest', (request, _reply, done) => {
    const { right = 'any' } = request.routeOptions.config as { right?: Right };
    const rights = right === 'none' ? Rights.NONE : currentAuthenticator().authenticate(request.headers);
    rights.require(right);
    rightsOf.set(request, rights);
    done();
  });
  refuseUnsupportedEndpoints(app);
  drainOnClose(app);

  for (const route of ROUTES) {
    for (const path of pathsOf(route)) {
      app.route({
        method: [...route.methods],
        url: path.replace(/\{(\w+)\}/g, ':$1'),
        config: { right: route.right },
        onRequest(_request, _reply, done) {
          requireRole(route, host);
          done();
        },
        handler(request, reply) {
          const call = new Call(route, host, rightsOf.get(request) as Rights, request, reply);
          return call.memory.keptDuring(() =>
            route.offload && offload ? handleOrOffload(route, call, offload) : route.handle(call),
          );
        },
      });
    }
  }
  return app;
}

/** Runs before the body is read. */
function requireRole({ roles: needed = ['api'] }: Route, { roles }: Host): void {
  if (needed.some((role) => roles.includes(role))) return;
  throw resourceNotFound(`This needs the role ${needed.join(' or ')}, and this process runs with --roles ${roles}.`);
}

/** Offered Basic, a browser would put up its own dialog in front of the explorer's. */
function challengesFor({ headers }: FastifyRequest): string[] {
  return ['Bearer realm="weir"', 'ApiKey', ...(headers['sec-fetch-site'] ? [] : ['Basic realm="weir"'])];
}
