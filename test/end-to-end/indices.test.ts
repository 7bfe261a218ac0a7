import { afterAll, beforeAll, expect, test } from 'vitest';
import { produce } from '../pipeline/sources/kafka/harness.ts';
import { describeWith } from '../services/availability.ts';
import { KAFKA_NEEDS, startKafka } from '../services/kafka.ts';
import { eventually, openWorkspace, recentFlows } from '../support/weir.ts';

test('a pattern in the config shapes new indices, and a configured name that became an alias does no harm', async () => {
  const weir = await openWorkspace();
  const config = await weir.configure({}, { datasets: { 'logs-*': { format: 'json', drop: ['secret'] } } });
  let server = await weir.serve(...config);
  for (const index of ['logs-1', 'other']) await server.ask(`/${index}/_doc/1`, { body: { secret: 1, kept: 2 } });
  const actions = [{ add: { index: 'other', alias: 'flows' } }, { remove_index: { index: 'flows' } }];
  expect((await server.ask('/_aliases', { body: { actions } })).status).toBe(200);
  await server.stop();
  server = await weir.serve(...config);
  expect((await server.ask('/logs-1/_source/1')).body).toEqual({ kept: 2 });
  expect((await server.ask('/flows/_source/1')).body).toEqual({ secret: 1, kept: 2 });
});

describeWith(KAFKA_NEEDS, 'a dataset that Kafka feeds', () => {
  let kafka;
  beforeAll(async () => {
    kafka = await startKafka();
  });
  afterAll(() => kafka?.stop());

  test('waits behind a block, and starts again when it is deleted', async () => {
    const server = await (await openWorkspace()).serve('--kafka', kafka.address, '--topic', 'flows');
    const count = async () => (await server.ask('/flows/_count')).body.count;
    await server.ask('/flows/_block/write', { method: 'PUT' });
    await produce(kafka, 'flows', recentFlows(5).lines);
    await eventually(async () => expect((await server.status()).kafka.error).toContain('FORBIDDEN/8'));
    expect(await count()).toBe(0);
    await server.ask('/flows/_block/write', { method: 'DELETE' });
    await eventually(async () => expect(await count()).toBe(5));

    expect((await server.ask('/flows', { method: 'DELETE' })).status).toBe(200);
    await produce(kafka, 'flows', recentFlows(2).lines);
    await eventually(async () => expect(await count()).toBe(7));
    expect(await server.stop()).toMatchObject({ code: 0 });
  });
});
