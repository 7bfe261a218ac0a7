// The one file that reaches into kafkajs, which is why package.json pins its exact version.
import { createRequire } from 'node:module';
import type { ConnectionOptions } from 'node:tls';
import type { ISocketFactory, Logger, SASLOptions } from 'kafkajs';

interface BrokerOptions {
  host: string;
  port: number;
  clientId: string;
  ssl: ConnectionOptions | null;
  sasl: SASLOptions | null;
  socketFactory: ISocketFactory;
  logger: Logger;
  connectionTimeout: number;
  requestTimeout: number;
}

/** The methods of kafkajs's `Broker` that are used. Its published type leaves most of them out. */
export interface Broker {
  findGroupCoordinator(request: object): Promise<{ coordinator: { host: string; port: number } }>;
  joinGroup(request: object): Promise<{
    memberId: string;
    generationId: number;
    members: { memberId: string; memberMetadata: Buffer }[];
  }>;
  syncGroup(request: object): Promise<{ memberAssignment: Buffer }>;
  heartbeat(request: object): Promise<unknown>;
  offsetCommit(request: object): Promise<unknown>;
  leaveGroup(request: object): Promise<unknown>;
}

/** One authenticated socket. */
export interface RawConnection {
  /** The requests that kafkajs knows. */
  broker: Broker;
  newestVersion(key: number): number;
  /** Any other request. `body` and the reply are what follows a header that has no tagged fields. */
  exchange(api: { name: string; key: number; version: number }, body: Buffer): Promise<Buffer>;
}

interface RequestQueue {
  pending: unknown[];
  scheduleCheckPendingRequests(): void;
}

interface Connection {
  requestQueue: RequestQueue;
  chunks: Buffer[];
  processData(data: Buffer): void;
  send(protocol: { request: object; response: object }): Promise<Buffer>;
}

interface ConnectionPool {
  pool: Connection[];
}

interface ConnectableBroker extends Broker {
  versions: Partial<Record<number, { maxVersion: number }>>;
  connect(): Promise<void>;
}

const require = createRequire(import.meta.url);
const KafkajsBroker: new (options: object) => ConnectableBroker = require('kafkajs/src/broker');
const KafkajsConnectionPool: new (options: BrokerOptions) => ConnectionPool =
  require('kafkajs/src/network/connectionPool');
const Encoder: new () => { writeBuffer(bytes: Buffer): unknown } = require('kafkajs/src/protocol/encoder');

export const ERROR_CODES: readonly { code: number; type: string; message: string; retriable: boolean }[] =
  require('kafkajs/src/protocol/error').errorCodes;

export const assignerProtocol: typeof import('kafkajs').AssignerProtocol =
  require('kafkajs/src/consumer/assignerProtocol');

export async function connectRaw(options: BrokerOptions): Promise<RawConnection> {
  const connectionPool = new KafkajsConnectionPool(options);
  // The pool's other connection is for the fetches of kafkajs, so it is never opened.
  const [connection] = connectionPool.pool;
  stopIdleTimer(connection.requestQueue);
  expectWholeReplies(connection);
  const broker = new KafkajsBroker({ connectionPool, logger: options.logger, allowAutoTopicCreation: false });
  await broker.connect();

  return {
    broker,
    newestVersion: (key) => broker.versions[key]?.maxVersion ?? -1,
    exchange: ({ name, key, version }, body) =>
      connection.send({
        request: { apiName: name, apiKey: key, apiVersion: version, encode: () => new Encoder().writeBuffer(body) },
        response: { decode: (reply: Buffer) => reply, parse: (reply: Buffer) => reply },
      }),
  };
}

/** Left alone, the queue looks for waiting requests every millisecond for as long as the connection is open. */
function stopIdleTimer(queue: RequestQueue): void {
  const schedule = queue.scheduleCheckPendingRequests.bind(queue);
  queue.scheduleCheckPendingRequests = () => {
    if (queue.pending.length > 0) schedule();
  };
}

/** kafkajs keeps the empty rest of each reply, and would copy the next one to join the two. */
function expectWholeReplies(connection: Connection): void {
  const process = connection.processData.bind(connection);
  connection.processData = (reply) => {
    connection.chunks = [];
    process(reply);
  };
}
