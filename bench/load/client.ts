import { request } from 'node:http';
import { connect } from 'node:net';

/** Of a reply, only the start is kept: that of a large `_bulk` has half a gigabyte. */
const KEPT_CHARACTERS = 4096;

export interface Reply {
  /** 408 also if the server only hung up. */
  status: number;
  start: string;
}

/** Each request has a connection of its own, as if from another client. */
export function send(url: string, method: string, body?: Buffer | object, headers: object = {}): Promise<Reply> {
  return new Promise((resolve, reject) => {
    const options = { method, agent: false, headers: { 'content-type': 'application/json', ...headers } };
    const outgoing = request(url, options, (incoming) => {
      let start = '';
      incoming.on('data', (chunk: Buffer) => {
        if (start.length < KEPT_CHARACTERS) start += chunk.toString('utf8', 0, KEPT_CHARACTERS);
      });
      incoming.on('error', reject).on('end', () => resolve({ status: Number(incoming.statusCode), start }));
    });
    outgoing.on('error', reject).end(body === undefined || Buffer.isBuffer(body) ? body : JSON.stringify(body));
  });
}

/** Sends the start of a body and then nothing, until the server hangs up. */
export function sendAndStall(url: string, start: Buffer, announced: number): Promise<Reply> {
  const { hostname, port, host, pathname } = new URL(url);
  const socket = connect(Number(port), hostname);
  socket.write(`POST ${pathname} HTTP/1.1\r\nHost: ${host}\r\nContent-Length: ${announced}\r\n\r\n`);
  socket.write(start);
  // A reset is one way of being cut off.
  socket.on('error', () => {}).resume();
  return new Promise((resolve) => socket.on('close', () => resolve({ status: 408, start: '' })));
}
