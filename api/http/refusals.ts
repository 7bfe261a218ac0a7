import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { printJson } from '../../values/json.ts';
import { ApiError } from '../errors.ts';

const METHODS = ['GET', 'POST', 'PUT', 'DELETE'] as const;

export function refuseUnknownRoute({ server, method, url }: FastifyRequest, reply: FastifyReply): never {
  const [path] = url.split('?');
  const allowed = METHODS.filter((other) => server.findRoute({ method: other, url: path })).join(', ');
  if (allowed === '') throw new ApiError(404, 'resource_not_found_exception', `There is no route ${method} ${path}.`);
  reply.header('allow', allowed);
  throw new ApiError(405, 'illegal_argument_exception', `${path} takes ${allowed}, not ${method}.`);
}

/** For what Node cannot read as a request, so that there is only a socket to answer on. */
export function refuseUnreadableRequest(error: NodeJS.ErrnoException, socket: Socket): void {
  const failure =
    error.code === 'HPE_HEADER_OVERFLOW'
      ? new ApiError(431, 'illegal_argument_exception', 'The URL and headers are too long; send the query as a body.')
      : new ApiError(400, 'illegal_argument_exception', `The request cannot be read as HTTP: ${error.message}`);
  refuseOnSocket(failure, socket);
}

/** Answers, and hangs up without waiting for the client. */
export function refuseOnSocket(failure: ApiError, socket: Socket): void {
  const body = printJson(failure.toBody());
  const head = [
    `HTTP/1.1 ${failure.status} ${STATUS_CODES[failure.status]}`,
    'content-type: application/json; charset=utf-8',
    `content-length: ${Buffer.byteLength(body)}`,
    'connection: close',
  ];
  if (socket.writable) socket.write([...head, '', body].join('\r\n'));
  socket.destroy();
}
