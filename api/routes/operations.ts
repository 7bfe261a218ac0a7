import type { Call } from '../call.ts';
import { EVERY_ROLE, type Route } from '../route.ts';

export const OPERATION_ROUTES: Route[] = [
  {
    methods: ['GET', 'HEAD'],
    path: '/healthz',
    right: 'none',
    summary: 'Whether the process is alive',
    roles: EVERY_ROLE,
    handle: () => ({ status: 'ok' }),
  },
  {
    methods: ['GET', 'HEAD'],
    path: '/readyz',
    right: 'none',
    summary: 'Whether the store can be read',
    roles: EVERY_ROLE,
    handle: readiness,
  },
  {
    methods: ['GET'],
    path: '/metrics',
    right: 'read',
    summary: 'Prometheus metrics',
    roles: EVERY_ROLE,
    async handle({ services: { metrics, status }, rights, reply }) {
      rights.require('read', '*');
      const text = await metrics.render(await status());
      reply.type(metrics.contentType);
      return text;
    },
  },
  {
    methods: ['GET'],
    path: '/_weir/status',
    right: 'read',
    summary: 'Tiers, sources, lag and warnings of each dataset',
    roles: EVERY_ROLE,
    async handle({ services: { version, roles, status }, rights }) {
      return { version, roles, datasets: (await status()).filter(({ name }) => rights.allows('read', name)) };
    },
  },
];

/** Kafka has no say in this: while it is away, queries are still answered. */
async function readiness({ services: { catalog, logger }, reply }: Call) {
  try {
    await catalog.auditLogs();
    return { status: 'ready' };
  } catch (error) {
    // Anyone may ask, and the reason names datasets and files.
    logger.error({ err: error }, 'not ready');
    reply.code(503);
    return { status: 'not ready', reason: 'The store cannot be read; the log says why.' };
  }
}
