import type { FastifyRequest } from 'fastify';
import { readContent } from '../../pipeline/syntax/content/open-content.ts';
import { UnreadableInput } from '../../pipeline/syntax/syntax.ts';
import { messageOf } from '../../storage/errors.ts';
import { type Json, parseJson } from '../../storage/values/json.ts';
import { ApiError, illegalArgument } from '../errors.ts';
import { MAX_BODY_MIB } from '../limits.ts';

const ENCODINGS = /^(identity|gzip|x-gzip|zstd)$/i;

/** All of it is expanded before any is used, so that a body which is damaged or too large has no effect. */
export async function readBody(request: FastifyRequest): Promise<Buffer> {
  const body = (request.body as Buffer | undefined) ?? Buffer.alloc(0);
  const encoding = request.headers['content-encoding'] || 'identity';
  if (body.length > 0 && !ENCODINGS.test(encoding)) {
    throw illegalArgument(`A body in ${encoding} is not supported; use gzip or zstd.`, 415);
  }
  const content = await readContent(body, MAX_BODY_MIB * 2 ** 20).catch((error) => {
    throw error instanceof UnreadableInput ? illegalArgument(`The body cannot be read: ${error.message}.`) : error;
  });
  if (content) return content;
  throw illegalArgument(`The body expands to over ${MAX_BODY_MIB} MiB; send it in parts.`, 413);
}

/** Undefined for blank text. */
export function parseBody(text: string, subject = 'The body'): Json | undefined {
  try {
    return text.trim() === '' ? undefined : parseJson(text);
  } catch (error) {
    throw new ApiError(400, 'x_content_parse_exception', `${subject} is not JSON: ${messageOf(error)}`);
  }
}

/** Of a parameter that is given twice, the last counts. */
export function urlParameters(request: FastifyRequest): Record<string, string> {
  if (!request.url.includes('?')) return {};
  const entries = Object.entries((request.query ?? {}) as Record<string, string | string[]>);
  return Object.fromEntries(entries.map(([key, value]) => [key, [value].flat().at(-1) ?? '']));
}

/** A proxy may pass its prefix on or strip it, so both are understood. */
export function withoutBasePath(url: string, basePath: string): string {
  if (basePath === '' || !url.startsWith(basePath)) return url;
  const rest = url.slice(basePath.length);
  if (rest.startsWith('/')) return rest;
  return rest === '' || rest.startsWith('?') ? `/${rest}` : url;
}
