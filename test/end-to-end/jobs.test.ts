import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { describeWith } from '../services/availability.ts';
import { REDIS_NEEDS, startRedis } from '../services/redis.ts';
import { eventually, expectInEveryTier, openWorkspace, recentFlows } from '../support/weir.ts';

const FOLDS_DONE = 'weir_jobs_total{kind="fold",result="done"}';

/** Sends the next hundred flows, and waits until every tier has all that were sent. */
async function ingestAndRollUp(server, round) {
  await server.ask('/flows/_ingest', { body: recentFlows(100, 100 * round).text });
  await expectInEveryTier(server, recentFlows(100 * (round + 1)).totals);
}

test('without Redis, a worker rolls up what another process stores', async () => {
  const weir = await openWorkspace();
  const [api, worker] = await Promise.all([weir.serve('--roles', 'api'), weir.serve('--roles', 'worker')]);
  await ingestAndRollUp(api, 0);
  await eventually(async () => expect(await worker.metric(FOLDS_DONE)).toBe(1));
  expect(await api.metric('weir_jobs_total')).toBe(0);
});

describeWith(REDIS_NEEDS, 'jobs on BullMQ', () => {
  async function setUp() {
    const redis = await startRedis();
    onTestFinished(() => redis.stop());
    const weir = await openWorkspace();
    return { redis, weir, config: await weir.configure({}, { redis: redis.url }) };
  }

  async function withClient(redis, work) {
    const client = new Redis(redis.url);
    return work(client).finally(() => client.disconnect());
  }

  /** From BullMQ's own record of events. */
  const foldsCompletedIn = (redis) =>
    withClient(redis, async (client) => {
      const streams = await client.keys('bull:weir-*:events');
      const events = (await Promise.all(streams.map((key) => client.xrange(key, '-', '+')))).flat();
      return events.filter(([, fields]) => fields.includes('completed') && /\bfold-/.test(fields.join())).length;
    });

  test('two processes share one queue, go on while Redis is away, and return to it', async () => {
    const { redis, weir, config } = await setUp();
    const servers = await Promise.all([weir.serve(...config), weir.serve(...config, '--roles', 'worker')]);
    const [server] = servers;
    await ingestAndRollUp(server, 0);
    await eventually(async () => expect(await foldsCompletedIn(redis)).toBeGreaterThan(0));

    await redis.kill();
    await ingestAndRollUp(server, 1);
    for (const { output } of servers) {
      await eventually(() => expect(output.stderr).toContain('redis is away'));
      expect(output.stderr.match(/redis is away/g)).toHaveLength(1);
    }

    await redis.restart();
    for (const { output } of servers) await eventually(() => expect(output.stderr).toContain('redis is back'));
    await ingestAndRollUp(server, 2);
    await eventually(async () => expect(await foldsCompletedIn(redis)).toBeGreaterThan(0));

    const folds = await Promise.all(servers.map((each) => each.metric(FOLDS_DONE)));
    expect(folds[0] + folds[1]).toBe(3);
    for (const each of servers) {
      const { code, stderr } = await each.stop();
      expect(code).toBe(0);
      for (const line of stderr.trimEnd().split('\n')) expect(line).toMatch(/^\{"level":"(info|warn)"/);
    }
    expect(await weir.run('verify')).toMatchObject({ code: 0 });
  });

  // A stop that hangs ends with exit code 1, so the code shows that it was prompt.
  test.each([
    ['has died', (redis) => redis.kill()],
    ['answers nobody', (redis) => withClient(redis, (client) => client.call('client', 'pause', 600_000, 'all'))],
  ])('SIGTERM ends a server whose Redis %s', async (_, harm) => {
    const { redis, weir, config } = await setUp();
    const server = await weir.serve(...config);
    await eventually(async () => expect(await server.metric('weir_jobs_total')).toBeGreaterThan(0));
    await harm(redis);
    expect(await server.stop()).toMatchObject({ code: 0 });
  });

  test('servers start without Redis: one stops before it comes, and the other takes it up', async () => {
    const { redis, weir, config } = await setUp();
    await redis.kill();
    const [leaving, staying] = await Promise.all([weir.serve(...config), weir.serve(...config)]);
    for (const { output } of [leaving, staying])
      await eventually(() => expect(output.stderr).toContain('ECONNREFUSED'));
    expect(await leaving.stop()).toMatchObject({ code: 0 });

    await redis.restart();
    await eventually(() => expect(staying.output.stderr).toContain('redis is back'));
    await ingestAndRollUp(staying, 0);
    await eventually(async () => expect(await foldsCompletedIn(redis)).toBeGreaterThan(0));
  });
});
