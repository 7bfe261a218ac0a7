import { once } from 'node:events';
import { readFile, rm } from 'node:fs/promises';
import { connect } from 'node:net';
import { createServer } from 'node:tls';
import { Redis } from 'ioredis';
import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { BullMqRunner } from '../../rollups/runners/bullmq-runner.ts';
import { describeWith } from '../services/availability.ts';
import { CERTIFICATE_NEEDS, makeCertificates } from '../services/certificates.ts';
import { startRedis, startRedisCluster } from '../services/redis.ts';
import { freePorts, LOOPBACK, scratchFolder } from '../services/server.ts';
import { eventually, openWorkspace, recentFlows } from '../support/weir.ts';

function startRunner(url) {
  const log = [];
  const done = [];
  const logger = pino({}, { write: (line) => log.push(JSON.parse(line)) });
  const queue = { concurrency: 1, idOf: (work) => work, run: async (work) => void done.push(work) };
  const runner = new BullMqRunner({ url, name: 'weir-{store}', logger }, queue);
  onTestFinished(() => runner.stop());
  /** Offers the work for as long as it is due, as the dispatcher does. */
  const getDone = (work) =>
    eventually(async () => {
      if (!done.includes(work)) await runner.offer([work]);
      expect(done).toContain(work);
    });
  return { runner, log, getDone };
}

function clientOf(url) {
  const client = new Redis(url).on('error', () => {});
  onTestFinished(() => client.disconnect());
  return client;
}

/** The ids of the jobs that BullMQ has recorded as completed on one node. */
async function completedOn(client) {
  const streams = await client.keys('bull:weir-*:events');
  const events = (await Promise.all(streams.map((key) => client.xrange(key, '-', '+')))).flat();
  return events.flatMap(([, fields]) => (fields.includes('completed') ? fields[fields.indexOf('jobId') + 1] : []));
}

/** How many commands the server has answered with an error. */
const errorsOn = async (client) => Number((await client.info('stats')).match(/total_error_replies:(\d+)/)[1]);

describeWith(['redis-server'], 'jobs on Redis', () => {
  test.each([1, 3])('are shared on a cluster of %i, whichever node and database the URL names', async (size) => {
    const nodes = await startRedisCluster(size, 'only-for-tests');
    onTestFinished(() => Promise.all(nodes.map((node) => node.stop())));
    const clients = nodes.map(({ url }) => clientOf(url));
    const runners = nodes.map(({ url }) => startRunner(`${url}/2`));
    const completed = async () => new Set((await Promise.all(clients.map(completedOn))).flat());
    for (const [index, { runner }] of runners.entries()) {
      await eventually(async () => {
        await runner.offer([`job-${index}`]);
        expect(await completed()).toContain(`job-${index}`);
      });
    }
    expect(runners.flatMap(({ log }) => log)).toEqual([]);
    for (const client of clients) expect(await client.info('errorstats')).not.toMatch(/CROSSSLOT|MOVED/);
  });

  test('run in the process while a cluster is down', async () => {
    const redis = await startRedis('--cluster-enabled', 'yes', '--cluster-port', `${(await freePorts(1))[0]}`);
    onTestFinished(() => redis.stop());
    const { log, getDone } = startRunner(redis.url);
    await getDone('alone');
    expect(log).toMatchObject([{ msg: expect.stringContaining('redis is away'), error: 'the Redis cluster is down' }]);
  });

  test('run in the process while Redis refuses the work, which is not asked for again and again', async () => {
    const redis = await startRedis();
    onTestFinished(() => redis.stop());
    const client = clientOf(redis.url);
    await client.call('acl', 'setuser', 'default', '-@scripting');
    const { log, getDone } = startRunner(redis.url);
    await getDone('refused');
    expect(log).toMatchObject([
      { msg: expect.stringContaining('redis is away'), error: expect.stringMatching(/NOPERM/) },
    ]);

    // Each attempt opens a few connections, and must make about as few errors.
    const connections = async () => Number((await client.info('stats')).match(/total_connections_received:(\d+)/)[1]);
    const before = await connections();
    await eventually(async () => expect(await connections()).toBeGreaterThan(before + 1));
    expect(await errorsOn(client)).toBeLessThan(5 * (await connections()));

    await client.call('acl', 'setuser', 'default', '+@scripting');
    await eventually(() => expect(log.at(-1).msg).toContain('redis is back'));
    await getDone('shared');
    await eventually(async () => expect(await completedOn(client)).toContain('shared'));
    expect(log).toHaveLength(2);
  });

  describeWith(CERTIFICATE_NEEDS, 'over TLS', () => {
    test.each([
      { host: 'localhost', servername: 'localhost' },
      { host: LOOPBACK, servername: false },
    ])('rediss://$host sends the server name $servername', async ({ host, servername }) => {
      const [redis, folder] = await Promise.all([startRedis(), scratchFolder('tls')]);
      onTestFinished(() => Promise.all([redis.stop(), rm(folder, { recursive: true })]));
      const { ca, server: identity } = await makeCertificates(folder);

      // A front that ends TLS, as hosted services have. Redis itself does not show the name.
      const names = new Set();
      const keys = { cert: await readFile(identity.cert), key: await readFile(identity.key) };
      const front = createServer(keys, (socket) => {
        names.add(socket.servername);
        const back = connect(Number(new URL(redis.url).port), LOOPBACK);
        for (const [from, to] of [
          [socket, back],
          [back, socket],
        ])
          from.on('error', () => to.destroy()).pipe(to);
      });
      await once(front.listen(0, LOOPBACK), 'listening');
      onTestFinished(() => front.close());

      // Node reads the authorities that it trusts when it starts, so this takes a process.
      vi.stubEnv('NODE_EXTRA_CA_CERTS', ca);
      onTestFinished(() => vi.unstubAllEnvs());
      const weir = await openWorkspace();
      const server = await weir.serve(
        ...(await weir.configure({}, { redis: `rediss://${host}:${front.address().port}` })),
      );
      await server.ask('/flows/_ingest', { body: recentFlows(10).text });
      const client = clientOf(redis.url);
      await eventually(async () => expect(await completedOn(client)).not.toEqual([]));
      expect([...names]).toEqual([servername]);
      expect(await server.stop()).toMatchObject({ code: 0 });
    });
  });
});
