import type { FastifyRequest } from 'fastify';
import { messageOf } from '../storage/errors.ts';
import { type Json, parseJson } from '../storage/values/json.ts';
import { ApiError } from './errors.ts';

const GZIP_MAGIC = Buffer.of(0x1f, 0x8b);

/** A compressed body is refused, or its bytes would be acknowledged as so many bad records. */
export function rawBody(request: FastifyRequest): Buffer {
  const body = (request.body as Buffer | undefined) ?? Buffer.alloc(0);
  const isGzip = body.subarray(0, GZIP_MAGIC.length).equals(GZIP_MAGIC);
  const encoding = isGzip ? 'gzip' : request.headers['content-encoding']?.toLowerCase() || 'identity';
  if (body.length === 0 || encoding === 'identity') return body;
  throw new ApiError(
    415,
    'illegal_argument_exception',
    `A body in ${encoding} is not supported; send it uncompressed.`,
  );
}

/** Whatever its content type says, because curl's default is a form. Undefined without a body. */
export function jsonBody(request: FastifyRequest): Json | undefined {
  const text = rawBody(request).toString().trim();
  try {
    return text === '' ? undefined : parseJson(text);
  } catch (error) {
    throw new ApiError(400, 'x_content_parse_exception', `The body is not JSON: ${messageOf(error)}`);
  }
}

/** Of a parameter that is given twice, the last counts. */
export function urlParameters(request: FastifyRequest): Record<string, string | undefined> {
  const entries = Object.entries(request.query as Record<string, string | string[]>);
  return Object.fromEntries(entries.map(([key, value]) => [key, [value].flat().at(-1)]));
}

export function pathParameter(request: FastifyRequest, name: string): string | undefined {
  return (request.params as Record<string, string | undefined>)[name];
}
