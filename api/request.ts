import type { FastifyRequest } from 'fastify';
import { messageOf } from '../storage/errors.ts';
import { type Json, parseJson } from '../storage/values/json.ts';
import { ApiError } from './errors.ts';

export function rawBody(request: FastifyRequest): Buffer {
  return (request.body as Buffer | undefined) ?? Buffer.alloc(0);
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
