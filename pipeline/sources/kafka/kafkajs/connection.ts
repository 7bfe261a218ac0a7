import { readFile } from 'node:fs/promises';
import { connect as connectPlain, isIP, type Socket } from 'node:net';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';
import type { ISocketFactoryArgs, Logger as KafkajsLogger, SASLOptions } from 'kafkajs';
import type { Logger } from 'pino';
import type { KafkaSettings } from '../../../../config/index.ts';
import { KafkaError } from '../client.ts';
import { translateError } from './errors.ts';
import { FrameReader } from './frames.ts';
import { type Broker, connectRaw, type RawConnection } from './internals.ts';
import { decodeReply, encodeRequest, type KafkaRequest } from './requests.ts';

const CONNECTION_TIMEOUT = 10_000;
const REQUEST_TIMEOUT = 30_000;
const KEEP_ALIVE_AFTER = 60_000;

/** One socket to one broker. It never reconnects: once it is closed, its owner opens another. */
export class BrokerConnection {
  readonly #address: string;
  readonly #opened: Promise<RawConnection>;
  readonly #frames = new FrameReader({
    frame: (bytes) => this.#socket?.emit('data', bytes),
    broken: (error) => this.#socket?.destroy(error),
  });
  #socket: Socket | null = null;
  #closed = false;

  constructor(address: string, settings: KafkaSettings, logger: Logger) {
    this.#address = address;
    this.#opened = this.#open(settings, logger).catch((error) => {
      this.close();
      throw error;
    });
  }

  get closed(): boolean {
    return this.#closed || this.#socket?.readableEnded === true || this.#socket?.destroyed === true;
  }

  /** Makes a request that kafkajs knows. */
  call<Reply>(request: (broker: Broker) => Promise<Reply>): Promise<Reply> {
    return this.#use(({ broker }) => request(broker));
  }

  /** Makes a request from requests.ts. Its `read` must copy any bytes that it keeps. */
  send<Reply>(request: KafkaRequest<Reply>): Promise<Reply> {
    const { name, key, versions, fallback } = request;
    return this.#use(async ({ newestVersion, exchange }) => {
      const version = versions.find((candidate) => candidate <= newestVersion(key));
      if (version === undefined && fallback !== undefined) return fallback;
      if (version === undefined) throw new KafkaError('other', `the broker ${this.#address} is older than Kafka 2.1`);
      const bytes = await exchange({ name, key, version }, encodeRequest(request, version));
      const result = decodeReply(request, version, bytes);
      this.#frames.giveBack(bytes);
      return result;
    });
  }

  /** Closes with an error, because only that makes kafkajs fail its requests instead of waiting for them. */
  close(): void {
    this.#closed = true;
    this.#socket?.destroy(new Error('the connection was closed'));
  }

  async #use<Reply>(work: (connection: RawConnection) => Promise<Reply>): Promise<Reply> {
    try {
      const connection = await this.#opened;
      if (this.closed) throw new KafkaError('unreachable', `the connection to ${this.#address} is closed`);
      return await work(connection);
    } catch (cause) {
      const error = translateError(cause, this.#address);
      if (error.kind === 'unreachable') this.close();
      throw error;
    }
  }

  async #open({ tls, sasl }: KafkaSettings, logger: Logger): Promise<RawConnection> {
    const portAt = this.#address.lastIndexOf(':');
    return connectRaw({
      host: this.#address.slice(0, portAt).replace(/^\[|\]$/g, ''),
      port: Number(this.#address.slice(portAt + 1)),
      clientId: 'weir',
      ssl: tls && (await readTlsOptions(tls)),
      // A copy, because kafkajs writes to it.
      sasl: sasl && ({ ...sasl } as SASLOptions),
      socketFactory: (options) => this.#openSocket(options),
      logger: asKafkajsLogger(logger),
      connectionTimeout: CONNECTION_TIMEOUT,
      requestTimeout: REQUEST_TIMEOUT,
    });
  }

  #openSocket({ host, port, ssl, onConnect }: ISocketFactoryArgs): Socket {
    if (this.#closed || this.#socket) throw new Error('the connection was closed');
    const servername = isIP(host) ? undefined : host;
    const place = { host, port, onread: this.#frames };
    this.#socket = ssl ? connectTls({ ...ssl, ...place, servername }, onConnect) : connectPlain(place, onConnect);
    return this.#socket.setNoDelay().setKeepAlive(true, KEEP_ALIVE_AFTER);
  }
}

/** Read for each connection, so that renewed certificates need no restart. */
async function readTlsOptions(tls: NonNullable<KafkaSettings['tls']>): Promise<ConnectionOptions> {
  try {
    const [ca, cert, key] = await Promise.all(
      [tls.ca, tls.cert, tls.key].map((path) => (path === null ? undefined : readFile(path))),
    );
    return { ca, cert, key, rejectUnauthorized: tls.verify };
  } catch (cause) {
    throw new KafkaError('refused', `cannot read a TLS file: ${(cause as Error).message}`, { cause });
  }
}

/**
 * Whatever kafkajs logs as an error it also throws, and the source reports that once, so here it is a detail.
 * Its debug lines are dropped: they hold whole replies, those of the login included.
 */
function asKafkajsLogger(logger: Logger): KafkajsLogger {
  const detail = (message: string, extra?: object) => logger.debug({ ...extra }, `kafkajs: ${message}`);
  const ignore = () => {};
  const adapter = { error: detail, warn: detail, info: detail, debug: ignore, setLogLevel: ignore };
  const namespace = (): KafkajsLogger => ({ ...adapter, namespace });
  return namespace();
}
