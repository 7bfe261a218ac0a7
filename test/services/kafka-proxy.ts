import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { API_NAMES, type ApiName, decodeReply, type Fields } from './kafka-replies.ts';
import { LOOPBACK } from './server.ts';

/** A broker's reply on its way to the client. */
export interface Reply {
  api: ApiName;
  /** What is written to these is sent in place of what the broker said. */
  body: Fields;
  /** Holds the reply back, and with it all later ones on its connection. */
  delay(milliseconds: number): void;
  /** Sends only this share of the reply, and hangs up. */
  cut(share: number): void;
}

export interface KafkaProxy {
  /** `host:port`, which the proxy also puts into every reply that names the broker. */
  address: string;
  /** Sees each reply that `kafka-replies.ts` can read. Tests replace it as they go. */
  alter: (reply: Reply) => void;
  stop(): void;
}

/** Stands between clients and the plain listener of one real broker. */
export async function startKafkaProxy(broker: string): Promise<KafkaProxy> {
  const sockets = new Set<Socket>();
  const server = createServer((client) => {
    const upstream = connect(Number(broker.split(':')[1]), LOOPBACK);
    const hangUp = () => {
      client.end();
      upstream.destroy();
    };
    for (const socket of [client, upstream]) {
      sockets.add(socket.setNoDelay().on('error', hangUp));
      socket.on('close', () => sockets.delete(socket));
    }
    // A broker answers in the order of the requests.
    const asked: { key: number; version: number }[] = [];
    void eachFrame(client, (frame) => {
      asked.push({ key: frame.readInt16BE(4), version: frame.readInt16BE(6) });
      upstream.write(frame);
    }).finally(hangUp);
    void eachFrame(upstream, async (frame) => {
      const { key, version } = asked.shift() as (typeof asked)[number];
      const { delay, share } = alter(frame, API_NAMES[key], version);
      if (delay > 0) await sleep(delay);
      client.write(frame.subarray(0, Math.floor(frame.length * share)));
      if (share < 1) hangUp();
    }).finally(hangUp);
  });
  await once(server.listen(0, LOOPBACK), 'listening');
  const { port } = server.address() as { port: number };

  function alter(frame: Buffer, api: ApiName | undefined, version: number) {
    const fate = { delay: 0, share: 1 };
    if (!api) return fate;
    const body = decodeReply(frame, api, version);
    if (api === 'FindCoordinator' && body.error === 0) body.port = port;
    for (const named of api === 'Metadata' ? (body.brokers as Fields[]) : []) named.port = port;
    proxy.alter({
      api,
      body,
      delay: (delay) => Object.assign(fate, { delay }),
      cut: (share) => Object.assign(fate, { share }),
    });
    return fate;
  }

  const proxy: KafkaProxy = {
    address: `${LOOPBACK}:${port}`,
    alter() {},
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  return proxy;
}

/** Hands over each message, with its size in front, until the socket closes. */
async function eachFrame(socket: Socket, take: (frame: Buffer) => void | Promise<void>): Promise<void> {
  let pending = Buffer.alloc(0);
  try {
    for await (const data of socket) {
      pending = Buffer.concat([pending, data]);
      while (pending.length >= 4 && pending.length >= 4 + pending.readInt32BE()) {
        const frame = pending.subarray(0, 4 + pending.readInt32BE());
        pending = pending.subarray(frame.length);
        await take(frame);
      }
    }
  } catch (error) {
    // Either side may hang up at any time. Anything else is a mistake in a test.
    if (!/^(ECONN|EPIPE|ERR_STREAM)/.test((error as NodeJS.ErrnoException).code ?? '')) throw error;
  }
}
