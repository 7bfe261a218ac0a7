import { once } from 'node:events';
import { stat, truncate } from 'node:fs/promises';
import { createServer } from 'node:net';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { describeWith } from '../../../services/availability.ts';
import { KAFKA_NEEDS, startKafka } from '../../../services/kafka.ts';
import { freePorts, LOOPBACK } from '../../../services/server.ts';
import {
  eventually,
  expectStored,
  groupOffsets,
  numbered,
  produce,
  segmentFile,
  startSource,
  withProducer,
} from './harness.ts';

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
    await eventually(() => expect(leaving.source.status().kafka.connected).toBe(true));

    await kafka.kill();
    const waiting = startSource(kafka, { topics: ['waiting'] });
    const down = { connected: false, error: expect.stringContaining(`cannot reach the broker ${kafka.address}`) };
    for (const { source } of [running, waiting])
      await eventually(() => expect(source.status().kafka).toMatchObject(down));
    await leaving.source.stop();

    await kafka.restart();
    await expectStored(running.store, [...before, ...(await produce(kafka, 'running', numbered('after', 10), 2))]);
    await expectStored(waiting.store, await produce(kafka, 'waiting', numbered('m', 4), 2));
    for (const { source, store, warnings } of [running, waiting]) {
      expect(source.status().kafka).toMatchObject({ connected: true, error: null });
      expect(warnings().filter((line) => line.startsWith('Kafka: cannot reach'))).toHaveLength(1);
      expect(store.notices).toEqual([]);
    }
  });

  test('after a truncation, stores what is new and nothing twice', async () => {
    /** Each topic has ten messages stored, is cut to four, and gets `fresh` more. */
    const cases = [
      { topic: 'cut', fresh: 2 },
      { topic: 'regrown', fresh: 20 },
      { topic: 'regrown-to-the-offset', fresh: 6 },
      { topic: 'cut-while-read', fresh: 20, running: true },
      { topic: 'cut-after-an-upgrade', fresh: 20, upgraded: true },
    ];
    const sentAt = Date.now();
    const prepared = [];
    for (const { topic, upgraded, running, ...rest } of cases) {
      await kafka.createTopic(topic);
      // With one timestamp throughout, only the leader epochs can show the cut.
      const send = async (values) => {
        const messages = values.map((value) => ({ value, timestamp: `${sentAt}` }));
        await withProducer(kafka, (producer) => producer.send({ topic, messages }));
        return values;
      };
      const kept = await send(numbered('kept', 4));
      const { size } = await stat(segmentFile(kafka, topic));
      const old = [...kept, ...(await send(numbered('cut', 6)))];
      const store = await storeOnce(topic, old);
      if (upgraded) await upgradeFromFormat1(topic, store);
      if (running) startSource(kafka, { topics: [topic], store });
      prepared.push({ ...rest, topic, running, send, size, old, store });
    }

    await kafka.kill();
    for (const { topic, size } of prepared) await truncate(segmentFile(kafka, topic), size);
    await kafka.restart();
    for (const { send, fresh } of prepared) await send(numbered('new', fresh));
    // One more election, so that the cut is not where the current leader began.
    await kafka.restart();

    for (const { topic, store, running } of prepared) if (!running) startSource(kafka, { topics: [topic], store });
    for (const { topic, store, old, fresh } of prepared) {
      await expectStored(store, [...old, ...numbered('new', fresh)]);
      expect(store.messages.at(-1)).toMatchObject({ stream: `kafka:${topic}:1:0`, offset: 4 + fresh - 1 });
      expect(new Set(store.messages.map(({ stream, offset }) => `${stream}:${offset}`)).size).toBe(10 + fresh);
      expect(store.notices).toEqual([
        `partition 0 of topic ${topic} was truncated below the stored offset 10: going on from offset 4`,
      ]);
    }
  }, 300_000);

  /** Takes away what format 1 did not record, and lets a source run that finds no new message. */
  async function upgradeFromFormat1(topic, store) {
    const key = `kafka:${topic}:0`;
    const { generation, identity, next } = store.positions.get(key);
    store.positions.set(key, { generation, identity, next });
    const { source } = startSource(kafka, { topics: [topic], store });
    await eventually(() => expect(store.positions.get(key).leaderEpochs).toEqual([[0, next]]));
    await source.stop();
  }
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
