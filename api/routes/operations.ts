import type { FastifyInstance } from 'fastify';
import { messageOf } from '../../storage/errors.ts';
import type { Services } from '../services.ts';

export function operationRoutes(app: FastifyInstance, { catalog, metrics, status, version, roles }: Services): void {
  app.get('/healthz', async () => ({ status: 'ok' }));

  // Kafka has no say in this: while it is away, queries are still answered.
  app.get('/readyz', async (_request, reply) => {
    try {
      await Promise.all((await catalog.datasets()).map((dataset) => dataset.snapshot()));
      return { status: 'ready' };
    } catch (error) {
      return reply.code(503).send({ status: 'not ready', reason: messageOf(error) });
    }
  });

  app.get('/metrics', async (_request, reply) => {
    const text = await metrics.render(await status());
    return reply.type(metrics.contentType).send(text);
  });

  app.get('/_weir/status', async () => ({ version, roles, datasets: await status() }));
}
