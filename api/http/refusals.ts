import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { illegalArgument, resourceNotFound, type WeirError } from '../../values/errors.ts';
import { printJson } from '../../values/json.ts';
import { errorBody, httpStatus } from '../errors.ts';

const METHODS = ['GET', 'POST', 'PUT', 'DELETE'] as const;

export function refuseUnknownRoute({ server, method, url }: FastifyRequest, reply: FastifyReply): never {
  const [path] = url.split('?');
  const allowed = METHODS.filter((other) => server.findRoute({ method: other, url: path })).join(', ');
  if (allowed === '') throw resourceNotFound(`There is no route ${method} ${path}.`);
  reply.header('allow', allowed);
  throw illegalArgument(`${path} takes ${allowed}, not ${method}.`, 'method-not-allowed');
}

/** For what Node cannot read as a request, so that there is only a socket to answer on. */
export function refuseUnreadableRequest(error: NodeJS.ErrnoException, socket: Socket): void {
  const failure =
    error.code === 'HPE_HEADER_OVERFLOW'
      ? illegalArgument('The URL and headers are too long; send the query as a body.', 'headers-too-large')
      : illegalArgument(`The request cannot be read as HTTP: ${error.message}`);
  refuseOnSocket(failure, socket);
}

/** Answers, and hangs up without waiting for the client. */
export function refuseOnSocket(failure: WeirError, socket: Socket): void {
  const status = httpStatus(failure);
  const body = printJson(errorBody(failure));
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    'content-type: application/json; charset=utf-8',
    `content-length: ${Buffer.byteLength(body)}`,
    'connection: close',
  ];
  if (socket.writable) socket.write([...head, '', body].join('\r\n'));
  socket.destroy();
}
