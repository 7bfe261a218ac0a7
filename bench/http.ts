import { type RequestOptions, request } from 'node:http';

/** Of a reply, only the start is kept: that of a large `_bulk` has half a gigabyte. */
const KEPT_BYTES = 65_536;
/** OpenSearch answers a reindex with a header for each batch. */
const MAX_HEADER_BYTES = 64_000_000;

export interface Reply {
  status: number;
  start: string;
}

/**
 * Without an `agent`, each request has a connection of its own, as if from another client. `fetch` would add more time
 * to a get than either server takes.
 */
export function send(url: string, method: string, body?: object | string, options?: RequestOptions): Promise<Reply> {
  const headers = { ...(body && { 'content-type': 'application/json' }), ...options?.headers };
  return new Promise((resolve, reject) => {
    const outgoing = request(url, { method, agent: false, maxHeaderSize: MAX_HEADER_BYTES, ...options, headers });
    outgoing.on('response', (incoming) => {
      let start = '';
      incoming.on('data', (chunk: Buffer) => {
        if (start.length < KEPT_BYTES) start += chunk.toString('utf8', 0, KEPT_BYTES);
      });
      incoming.on('error', reject).on('end', () => resolve({ status: Number(incoming.statusCode), start }));
    });
    outgoing.on('error', reject).end(typeof body === 'object' && !Buffer.isBuffer(body) ? JSON.stringify(body) : body);
  });
}
