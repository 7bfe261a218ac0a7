import type { FastifyRequest } from 'fastify';
import { messageOf, WeirError } from '../../values/errors.ts';
import { type Json, parseJson } from '../../values/json.ts';
import { TimeSlice } from '../../values/time-slice.ts';

/** A value costs this much as it is parsed, compiled into a plan and copied to the threads that run it. */
const BYTES_PER_VALUE = 200;
/** The text, its strings, and the copy that is made of it where it has 64-bit integers. */
const BYTES_PER_BYTE = 3;
const COUNTED_AT_ONCE = 2 ** 20;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const STARTS_VALUE = new Uint8Array(256);
for (const byte of Buffer.from(',:[{')) STARTS_VALUE[byte] = 1;

/** The memory that this JSON will take. Its length alone does not say: `[{},{},…]` takes fifty times that. */
export async function costOfJson(body: Buffer): Promise<number> {
  const slice = new TimeSlice();
  let values = 0;
  let isInString = false;
  let at = 0;
  while (at < body.length) {
    for (const end = Math.min(at + COUNTED_AT_ONCE, body.length); at < end; at++) {
      const byte = body[at];
      if (byte === QUOTE) isInString = !isInString;
      else if (!isInString) values += STARTS_VALUE[byte];
      else if (byte === BACKSLASH) at++;
    }
    if (slice.isOver) await slice.next();
  }
  return BYTES_PER_VALUE * values + BYTES_PER_BYTE * body.length;
}

/** Undefined for blank text. */
export function parseBody(text: string, subject = 'The body'): Json | undefined {
  try {
    return text.trim() === '' ? undefined : parseJson(text);
  } catch (error) {
    throw new WeirError('x_content_parse_exception', `${subject} is not JSON: ${messageOf(error)}`);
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
