import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { connect } from 'node:net';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { eventually, openWorkspace, recentFlows } from '../support/weir.ts';

function keepAlive() {
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());
  return agent;
}

// A stop that hangs ends with exit code 1, so the code shows that it was prompt.

test('SIGTERM under load: exit 0, and exactly the acknowledged records are stored', async () => {
  const weir = await openWorkspace();
  const server = await weir.serve();
  const agent = keepAlive();
  let acknowledged = 0;
  const write = () => server.ask('/flows/_ingest', { body: recentFlows(50).text, agent }).catch(() => null);
  const writers = Array.from({ length: 4 }, async () => {
    for (let reply = await write(); reply?.status === 200; reply = await write()) acknowledged += reply.body.stored;
  });
  await eventually(() => expect(acknowledged).toBeGreaterThan(1000));

  expect(await server.stop()).toMatchObject({ code: 0 });
  await Promise.all(writers);
  const { datasets } = await weir.json('status');
  expect(datasets[0].tiers[0]).toMatchObject({ tier: 'raw', rows: acknowledged });
});

test('a request that has begun is answered, and connections that clients keep open do not hold up the stop', async () => {
  const server = await (await openWorkspace()).serve();
  const silent = connect(Number(new URL(server.url).port), '127.0.0.1').resume();
  await once(silent, 'connect');
  const headers = { expect: '100-continue' };
  const upload = request(`${server.url}/flows/_ingest`, { method: 'POST', agent: keepAlive(), headers });
  await once(upload, 'continue');

  const ended = server.stop('SIGINT');
  await eventually(() => expect(server.output.stderr).toContain('stopping'));
  const [reply] = await once(upload.end(recentFlows(10).text), 'response');
  expect(await json(reply)).toMatchObject({ stored: 10 });
  expect(await ended).toMatchObject({ code: 0 });
});

test('a server outlives the reader of its log', async () => {
  const server = await (await openWorkspace()).serve();
  server.child.stderr.destroy();
  expect(await server.stop()).toMatchObject({ code: 0 });
});
