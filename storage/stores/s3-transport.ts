import { once } from 'node:events';
import type { IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { SECOND } from '../../values/time.ts';

export interface HttpRequest {
  /** The scheme and host, such as `https://s3.example.net`. */
  origin: string;
  method: string;
  /** The path and query, exactly as they were signed. */
  path: string;
  headers: OutgoingHttpHeaders;
  body?: Uint8Array;
}

export interface HttpReply {
  status: number;
  /** Header names are in lower case. */
  headers: IncomingHttpHeaders;
  body: Buffer;
}

const IDLE_TIMEOUT = 15 * SECOND;

/** One request and its reply: all the network I/O of the S3 client. After a rejection it may still have taken effect. */
export async function exchange({ origin, method, path, headers, body }: HttpRequest): Promise<HttpReply> {
  const { request } = await (origin.startsWith('https:') ? import('node:https') : import('node:http'));
  const outgoing = request(origin, { method, path, headers, timeout: IDLE_TIMEOUT });
  outgoing.on('timeout', () => outgoing.destroy(new Error('the server stopped answering')));
  // Once the reply has begun, reading it reports the same failure.
  outgoing.on('error', () => {});
  const [incoming] = (await once(outgoing.end(body), 'response')) as [IncomingMessage];
  return { status: incoming.statusCode ?? 0, headers: incoming.headers, body: await buffer(incoming) };
}
