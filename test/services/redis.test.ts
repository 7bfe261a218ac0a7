import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { describeWith } from './availability.ts';
import { REDIS_NEEDS, startRedis } from './redis.ts';

async function ask(url, ...command) {
  const client = new Redis(url, { lazyConnect: true, retryStrategy: () => null }).on('error', () => {});
  await client.connect();
  return client.call(...command).finally(() => client.disconnect());
}

describeWith(REDIS_NEEDS, 'the Redis of the tests', () => {
  test('comes back empty on the same port, and is gone once stopped', async () => {
    const redis = await startRedis();
    onTestFinished(redis.stop);
    expect(await ask(redis.url, 'set', 'key', 'value')).toBe('OK');
    await redis.restart();
    expect(await ask(redis.url, 'get', 'key')).toBeNull();
    await redis.stop();
    await expect(ask(redis.url, 'ping')).rejects.toThrow('Connection is closed');
  });
});
