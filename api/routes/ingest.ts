import type { FastifyInstance, FastifyRequest } from 'fastify';
import { readContent } from '../../pipeline/syntax/content/open-content.ts';
import { UnreadableInput } from '../../pipeline/syntax/syntax.ts';
import { ApiError, noSuchDataset } from '../errors.ts';
import { MAX_BODY_MIB } from '../limits.ts';
import { pathParameter, urlParameters } from '../request.ts';
import type { Services } from '../services.ts';

/** None of these can change what is stored. */
const PARAMETERS = ['pretty', 'refresh', 'timeout'];

const ENCODINGS = /^(identity|gzip|x-gzip|zstd)$/i;

export function ingestRoutes(app: FastifyInstance, { catalog, ingest }: Services): void {
  app.post('/:index/_ingest', async (request) => {
    refuseUnknownParameters(request);
    const name = pathParameter(request, 'index') as string;
    const dataset = await catalog.find(name);
    if (!dataset) throw noSuchDataset(name);
    const { tally, examples } = await ingest(dataset, await contentOf(request));
    const { read, stored, skipped, rejected } = tally;
    if (rejected === 0) return { read, stored, skipped, rejected };
    const rejects = examples.map(({ line, reason, detail }) => ({ line, reason, detail }));
    return { read, stored, skipped, rejected, rejects };
  });
}

/** All of it is expanded before any is stored, so that a body which is damaged or too large stores nothing. */
async function contentOf(request: FastifyRequest): Promise<Buffer> {
  const body = (request.body as Buffer | undefined) ?? Buffer.alloc(0);
  const encoding = request.headers['content-encoding'] || 'identity';
  if (body.length > 0 && !ENCODINGS.test(encoding)) {
    throw new ApiError(415, 'illegal_argument_exception', `A body in ${encoding} is not supported; use gzip or zstd.`);
  }
  const content = await readContent(body, MAX_BODY_MIB * 2 ** 20).catch((error) => {
    if (!(error instanceof UnreadableInput)) throw error;
    throw new ApiError(400, 'illegal_argument_exception', `The body cannot be read: ${error.message}.`);
  });
  if (content) return content;
  throw new ApiError(
    413,
    'illegal_argument_exception',
    `The body expands to over ${MAX_BODY_MIB} MiB; send it in parts.`,
  );
}

function refuseUnknownParameters(request: FastifyRequest): void {
  const unknown = Object.keys(urlParameters(request)).find((key) => !PARAMETERS.includes(key));
  if (unknown !== undefined)
    throw new ApiError(400, 'illegal_argument_exception', `[URL] does not support [${unknown}]`);
}
