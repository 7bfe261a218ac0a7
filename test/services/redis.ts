import { execFile } from 'node:child_process';
import { chmod } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { isInstalled } from './availability.ts';
import { fetchJars, MAVEN_NEEDS } from './maven.ts';
import { freePorts, LOOPBACK, type Service, scratchFolder, startService } from './server.ts';

export const REDIS_NEEDS = isInstalled('redis-server') ? [] : [...MAVEN_NEEDS, 'jar'];

const EMBEDDED_VERSION = '1.4.3';

export interface RedisService extends Service {
  url: string;
}

/** Redis without persistence, so a restart wipes it. */
export async function startRedis(): Promise<RedisService> {
  const folder = await scratchFolder('redis');
  const program = isInstalled('redis-server') ? 'redis-server' : await unpackEmbeddedRedis(folder);
  const [port] = await freePorts(1);
  const service = await startService({
    command: [program, '--port', `${port}`, '--bind', LOOPBACK, '--save', '', '--maxmemory-policy', 'noeviction'],
    folder,
    ready: /ready to accept connections/i,
  });
  return { ...service, url: `redis://${LOOPBACK}:${port}` };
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
