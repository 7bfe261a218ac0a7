import type { FastifyInstance, FastifyRequest } from 'fastify';
import { ApiError, noSuchDataset } from '../errors.ts';
import { pathParameter, rawBody, urlParameters } from '../request.ts';
import type { Services } from '../services.ts';

/** None of these can change what is stored. */
const PARAMETERS = ['pretty', 'refresh', 'timeout'];

const JOINED_LINES = 'Each record needs a line of its own. curl -d drops the line ends of a file; use --data-binary.';

export function ingestRoutes(app: FastifyInstance, { catalog, ingest }: Services): void {
  app.post('/:index/_ingest', async (request) => {
    refuseUnknownParameters(request);
    const name = pathParameter(request, 'index') as string;
    const dataset = await catalog.find(name);
    if (!dataset) throw noSuchDataset(name);
    const body = rawBody(request);
    const { tally, examples } = await ingest(dataset, body);
    const { read, stored, skipped, rejected } = tally;
    if (rejected === 0) return { read, stored, skipped, rejected };
    const rejects = examples.map(({ line, reason, detail }) => ({ line, reason, detail }));
    return {
      read,
      stored,
      skipped,
      rejected,
      rejects,
      ...(read === 1 && body.includes('}{') && { hint: JOINED_LINES }),
    };
  });
}

function refuseUnknownParameters(request: FastifyRequest): void {
  const unknown = Object.keys(urlParameters(request)).find((key) => !PARAMETERS.includes(key));
  if (unknown !== undefined)
    throw new ApiError(400, 'illegal_argument_exception', `[URL] does not support [${unknown}]`);
}
