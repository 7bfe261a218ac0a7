import { isIP } from 'node:net';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import { SECOND } from '../../values/time.ts';

export const COMMAND_TIMEOUT = 5 * SECOND;

export type RedisClient = Redis | Cluster;

export type OpenRedis = (options: Pick<RedisOptions, 'commandTimeout' | 'maxRetriesPerRequest'>) => RedisClient;

/** Asks the server at `url` whether it is part of a cluster, which takes another kind of client. */
export async function discoverRedis(url: string, signal: AbortSignal): Promise<OpenRedis> {
  const { protocol, hostname } = new URL(url);
  // Node sends a server name (SNI) only when it is given one, and an address may not be one.
  const servername = isIP(hostname.replace(/^\[|\]$/g, '')) ? undefined : hostname;
  const common = protocol === 'rediss:' ? { tls: { servername } } : {};

  const probe = new Redis(url, { ...common, commandTimeout: COMMAND_TIMEOUT, retryStrategy: () => null });
  const hangUp = () => probe.disconnect();
  signal.addEventListener('abort', hangUp);
  // A command fails only with "Connection is closed". The cause comes as an event.
  let cause: unknown;
  probe.on('error', (error) => {
    cause = error;
  });
  try {
    const info = await probe.info('cluster');
    if (!info.includes('cluster_enabled:1')) return (options) => new Redis(url, { ...common, ...options });
    // A cluster client would wait for this without a word, and open dozens of connections a second.
    if ((await probe.cluster('INFO')).includes('cluster_state:fail')) throw new Error('the Redis cluster is down');
  } catch (error) {
    throw probe.status === 'ready' ? error : (cause ?? error);
  } finally {
    signal.removeEventListener('abort', hangUp);
    hangUp();
  }

  // A cluster has only database 0. Queues are named after their store, so sharing that is harmless.
  const { host, port, username, password, family, tls } = probe.options;
  return (options) =>
    new Cluster([{ host, port }], {
      slotsRefreshTimeout: COMMAND_TIMEOUT,
      redisOptions: { username, password, family, tls, ...options },
    });
}
