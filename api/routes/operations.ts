import { messageOf } from '../../storage/errors.ts';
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
    async handle({ services: { metrics, status }, reply }) {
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
    handle: async ({ services: { version, roles, status } }) => ({ version, roles, datasets: await status() }),
  },
];

/** Kafka has no say in this: while it is away, queries are still answered. */
async function readiness({ services: { catalog }, reply }: Call) {
  try {
    await Promise.all((await catalog.datasets()).map((dataset) => dataset.snapshot()));
    return { status: 'ready' };
  } catch (error) {
    reply.code(503);
    return { status: 'not ready', reason: messageOf(error) };
  }
}
