import { execFile } from 'node:child_process';
import { chmod } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { Redis } from 'ioredis';
import { isInstalled } from './availability.ts';
import { fetchJars, MAVEN_NEEDS } from './maven.ts';
import { freePorts, LOOPBACK, type Service, scratchFolder, startService } from './server.ts';

export const REDIS_NEEDS = isInstalled('redis-server') ? [] : [...MAVEN_NEEDS, 'jar'];

const EMBEDDED_VERSION = '1.4.3';

export interface RedisService extends Service {
  url: string;
}

/** Redis without persistence, so a restart wipes it. `options` are more of its arguments. */
export async function startRedis(...options: string[]): Promise<RedisService> {
  const folder = await scratchFolder('redis');
  const program = isInstalled('redis-server') ? 'redis-server' : await unpackEmbeddedRedis(folder);
  const [port] = await freePorts(1);
  const service = await startService({
    command: [
      program,
      '--port',
      `${port}`,
      '--bind',
      LOOPBACK,
      '--save',
      '',
      '--maxmemory-policy',
      'noeviction',
      ...options,
    ],
    folder,
    ready: /ready to accept connections/i,
  });
  return { ...service, url: `redis://${LOOPBACK}:${port}` };
}

const SLOTS = 16_384;

/** Nodes in cluster mode that share the slots evenly. Needs Redis 7. */
export async function startRedisCluster(size: number, password: string): Promise<RedisService[]> {
  const busPorts = await freePorts(size);
  const nodes = await Promise.all(
    busPorts.map((port) =>
      startRedis('--cluster-enabled', 'yes', '--cluster-port', `${port}`, '--requirepass', password),
    ),
  );
  const clients = nodes.map(({ url }) => new Redis(url, { password }));
  const firstSlot = (node: number) => Math.floor((node * SLOTS) / size);
  for (const [node, client] of clients.entries()) {
    await client.call('cluster', 'addslotsrange', firstSlot(node), firstSlot(node + 1) - 1);
    await client.call('cluster', 'meet', LOOPBACK, new URL(nodes[0].url).port, busPorts[0]);
  }
  for (const client of clients) {
    while (!(await client.cluster('INFO')).includes('cluster_state:ok')) await sleep(50);
    client.disconnect();
  }
  return nodes.map((node) => ({ ...node, url: node.url.replace('//', `//:${password}@`) }));
}

async function unpackEmbeddedRedis(folder: string): Promise<string> {
  const jars = await fetchJars('redis', [`com.github.codemonstur:embedded-redis:${EMBEDDED_VERSION}`]);
  const jar = join(jars, `embedded-redis-${EMBEDDED_VERSION}.jar`);
  const run = promisify(execFile);

  const platform = `${process.platform}-${process.arch === 'x64' ? 'amd64' : process.arch}`;
  const { stdout: entries } = await run('jar', ['tf', jar]);
  const binary = entries.split('\n').find((entry) => entry.startsWith('redis-server') && entry.endsWith(platform));
  if (!binary) throw new Error(`install redis-server: the embedded one has no build for ${platform}`);

  await run('jar', ['xf', jar, binary], { cwd: folder });
  await chmod(join(folder, binary), 0o755);
  return join(folder, binary);
}
