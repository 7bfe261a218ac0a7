import type { FastifyRequest } from 'fastify';

export { urlParameters } from './http/request.ts';

export function pathParameter(request: FastifyRequest, name: string): string | undefined {
  return (request.params as Record<string, string | undefined>)[name];
}
