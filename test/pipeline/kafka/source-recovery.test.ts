import { once } from 'node:events';
import { stat, truncate } from 'node:fs/promises';
import { createServer } from 'node:net';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { describeWith } from '../../services/availability.ts';
import { KAFKA_NEEDS, startKafka } from '../../services/kafka.ts';
import { freePorts, LOOPBACK } from '../../services/server.ts';
import { eventually, expectStored, groupOffsets, numbered, produce, segmentFile, startSource } from './harness.ts';

describeWith(KAFKA_NEEDS, 'when Kafka changes or fails', () => {
  let kafka;
  beforeAll(async () => {
    kafka = await startKafka();
  });
  afterAll(() => kafka?.stop());

  /** Stores what the topic holds, and stops. */
  async function storeOnce(topic, values) {
    const { source, store } = startSource(kafka, { topics: [topic] });
    await expectStored(store, values);
    await source.stop();
    return store;
  }

  async function recreate(topic) {
    await kafka.admin((admin) => admin.deleteTopics({ topics: [topic] }));
    await eventually(async () => expect(await kafka.admin((admin) => admin.listTopics())).not.toContain(topic));
    await kafka.createTopic(topic);
  }

  const expire = (topic, offset) =>
    kafka.admin(async (admin) => {
      await admin.fetchTopicOffsets(topic); // loads the metadata that the next call assumes
      await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: `${offset}` }] });
    });

  test.each([
    { topic: 'partly-expired', earliest: 8, lost: '3 offsets (5 to 7)' },
    { topic: 'wholly-expired', earliest: 10, lost: '5 offsets (5 to 9)' },
  ])('goes on after $topic offsets, and says how many were lost', async ({ topic, earliest, lost }) => {
    await kafka.createTopic(topic);
    const early = await produce(kafka, topic, numbered('early', 5));
    const store = await storeOnce(topic, early);
    const late = await produce(kafka, topic, numbered('late', 5));
    await expire(topic, earliest);

    const { warnings } = startSource(kafka, { topics: [topic], store });
    await eventually(() => expect(store.positions.get(`kafka:${topic}:0`)).toMatchObject({ generation: 0, next: 10 }));
    expect(store.values).toEqual([...early, ...late.slice(earliest - 5)]);
    expect(store.notices).toEqual([expect.stringContaining(lost)]);
    expect(warnings()).toEqual(store.notices);
  });

  test('a new store has lost nothing when a topic does not start at 0', async () => {
    await kafka.createTopic('aged');
    const values = await produce(kafka, 'aged', numbered('m', 6));
    await expire('aged', 4);
    expect((await storeOnce('aged', values.slice(4))).notices).toEqual([]);
  });

  test.each([
    { topic: 'shorter', count: 3 },
    { topic: 'longer', count: 20 },
  ])('reads a topic from its start that was re-created $topic', async ({ topic, count }) => {
    await kafka.createTopic(topic);
    const old = await produce(kafka, topic, numbered('old', 10));
    const store = await storeOnce(topic, old);
    await recreate(topic);
    const fresh = await produce(kafka, topic, numbered('new', count));

    startSource(kafka, { topics: [topic], store });
    await expectStored(store, [...old, ...fresh]);
    expect(store.messages.at(-1)).toMatchObject({ stream: `kafka:${topic}:1:0`, offset: count - 1 });
    expect(store.notices).toEqual([expect.stringContaining(`topic ${topic} was re-created`)]);
    await eventually(async () => expect(await groupOffsets(kafka, topic)).toEqual([count]));
  });

  test('notices a topic being re-created while it reads', async () => {
    await kafka.createTopic('live');
    const { store } = startSource(kafka, { topics: ['live'] });
    const values = [];
    for (const generation of [0, 1, 2]) {
      if (generation > 0) await recreate('live');
      values.push(...(await produce(kafka, 'live', numbered(generation, 5 + generation))));
      await expectStored(store, values);
    }
    expect(store.positions.get('kafka:live:0')).toMatchObject({ generation: 2, next: 7 });
    expect(store.notices).toHaveLength(2);
  });

  test('gets past a dead address in the list of brokers', async () => {
    await kafka.createTopic('second-choice');
    const [port] = await freePorts(1);
    const { store } = startSource(kafka, {
      topics: ['second-choice'],
      brokers: [`${LOOPBACK}:${port}`, kafka.address],
    });
    await expectStored(store, await produce(kafka, 'second-choice', ['a']));
  });

  test('waits for a broker that is down, whether it went before or after the start', async () => {
    for (const topic of ['running', 'waiting', 'leaving']) await kafka.createTopic(topic, 2);
    const running = startSource(kafka, { topics: ['running'] });
    const leaving = startSource(kafka, { topics: ['leaving'] });
    const before = await produce(kafka, 'running', numbered('before', 10), 2);
    await expectStored(running.store, before);
    await eventually(() => expect(leaving.source.status().connected).toBe(true));

    await kafka.kill();
    const waiting = startSource(kafka, { topics: ['waiting'] });
    const down = { connected: false, error: expect.stringContaining(`cannot reach the broker ${kafka.address}`) };
    for (const { source } of [running, waiting]) await eventually(() => expect(source.status()).toMatchObject(down));
    await leaving.source.stop();

    await kafka.restart();
    await expectStored(running.store, [...before, ...(await produce(kafka, 'running', numbered('after', 10), 2))]);
    await expectStored(waiting.store, await produce(kafka, 'waiting', numbered('m', 4), 2));
    for (const { source, store, warnings } of [running, waiting]) {
      expect(source.status()).toMatchObject({ connected: true, error: null });
      expect(warnings().filter((line) => line.startsWith('Kafka: cannot reach'))).toHaveLength(1);
      expect(store.notices).toEqual([]);
    }
  });

  test('after a truncation, stores what is new and nothing twice', async () => {
    await kafka.createTopic('cut');
    const kept = await produce(kafka, 'cut', numbered('kept', 4));
    const { size } = await stat(segmentFile(kafka, 'cut'));
    const cut = await produce(kafka, 'cut', numbered('cut', 6));
    const store = await storeOnce('cut', [...kept, ...cut]);

    await kafka.kill();
    await truncate(segmentFile(kafka, 'cut'), size);
    await kafka.restart();
    const fresh = await produce(kafka, 'cut', numbered('new', 2));

    startSource(kafka, { topics: ['cut'], store });
    await expectStored(store, [...kept, ...cut, ...fresh]);
    expect(store.messages.at(-1)).toMatchObject({ stream: 'kafka:cut:1:0', offset: 5 });
    expect(store.notices).toEqual([expect.stringContaining('truncated below the stored offset 10')]);
  });
});

test('stops and hangs up while a broker takes connections but never answers', async () => {
  const server = createServer().listen(0, LOOPBACK);
  onTestFinished(() => server.close());
  await once(server, 'listening');
  const { source, warnings } = startSource({ address: `${LOOPBACK}:${server.address().port}` }, { topics: ['any'] });
  const [socket] = await once(server, 'connection');
  await once(socket, 'data');

  await Promise.all([source.stop(), once(socket, 'close')]);
  expect(warnings()).toEqual([]);
});
