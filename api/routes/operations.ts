import { ROLES } from '../../config/index.ts';
import { WEIR_VERSION } from '../../values/dist-files.ts';
import type { Call } from '../call.ts';
import { type Route, route } from '../route.ts';

export const OPERATION_ROUTES: Route[] = [
  route(['GET', 'HEAD'], '/healthz', 'none', {
    summary: 'Whether the process is alive',
    roles: ROLES,
    handle: () => ({ status: 'ok' }),
  }),
  route(['GET', 'HEAD'], '/readyz', 'none', {
    summary: 'Whether the store can be read',
    roles: ROLES,
    handle: readiness,
  }),
  route(['GET'], '/metrics', 'read', {
    summary: 'Prometheus metrics',
    roles: ROLES,
    async handle({ host, rights, reply }) {
      rights.require('read', '*');
      const text = await host.metrics.render(await host.status());
      reply.type(host.metrics.contentType);
      return text;
    },
  }),
  route(['GET'], '/_weir/status', 'read', {
    summary: 'Tiers, sources, lag and warnings of each dataset',
    roles: ROLES,
    async handle({ host, rights }) {
      const datasets = (await host.status()).filter(({ name }) => rights.allows('read', name));
      return { version: WEIR_VERSION, roles: host.roles, datasets };
    },
  }),
];

/** Readiness does not depend on Kafka, since queries are still answered while it is down. */
async function readiness({ runtime: { catalog, logger }, reply }: Call) {
  try {
    await catalog.auditLogs();
    return { status: 'ready' };
  } catch (error) {
    // This route needs no token, and the error names datasets and files, so it is only logged.
    logger.error({ err: error }, 'not ready');
    reply.code(503);
    return { status: 'not ready', reason: 'The store cannot be read; the log says why.' };
  }
}
