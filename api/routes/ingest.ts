import type { FastifyInstance } from 'fastify';
import { noSuchDataset } from '../errors.ts';
import { pathParameter, rawBody } from '../request.ts';
import type { Services } from '../services.ts';

export function ingestRoutes(app: FastifyInstance, { catalog, ingest }: Services): void {
  app.post('/:index/_ingest', async (request) => {
    const name = pathParameter(request, 'index') as string;
    const dataset = await catalog.find(name);
    if (!dataset) throw noSuchDataset(name);
    const { tally, examples } = await ingest(dataset, rawBody(request));
    const { read, stored, skipped, rejected } = tally;
    const rejects = examples.map(({ line, reason, detail }) => ({ line, reason, detail }));
    return { read, stored, skipped, rejected, ...(rejected > 0 && { rejects }) };
  });
}
