import { open, readFile } from 'node:fs/promises';
import { pino } from 'pino';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { BufferPool } from '../../../../pipeline/buffer-pool.ts';
import { BrokerConnection } from '../../../../pipeline/sources/kafka/kafkajs/connection.ts';
import { fetchRequest, metadataRequest } from '../../../../pipeline/sources/kafka/kafkajs/requests.ts';
import { batchHeaders } from '../../../../pipeline/syntax/kafka/record-batch.ts';
import { describeWith } from '../../../services/availability.ts';
import { KAFKA_NEEDS, startKafka } from '../../../services/kafka.ts';
import { testAlteredReplies } from './altered-replies.ts';
import { readAll } from './batches.ts';
import {
  eventually,
  expectStored,
  groupOffsets,
  numbered,
  produce,
  produceWithKcat,
  segmentFile,
  startSource,
  withProducer,
} from './harness.ts';
import { MemoryStore } from './memory-store.ts';

describeWith(KAFKA_NEEDS, 'reading from Kafka', () => {
  let kafka;
  beforeAll(async () => {
    kafka = await startKafka();
  });
  afterAll(() => kafka?.stop());

  const batchesOnDisk = async (topic) => [...batchHeaders(await readFile(segmentFile(kafka, topic)))];

  async function readWithStockConsumer(topic, lastValue) {
    const consumer = kafka.client.consumer({ groupId: `stock-${topic}`, maxWaitTimeInMs: 100 });
    onTestFinished(() => consumer.disconnect());
    const messages = [];
    await consumer.subscribe({ topic, fromBeginning: true });
    await consumer.run({
      eachMessage: async ({ message: { offset, timestamp, value } }) => {
        messages.push({ offset: Number(offset), timestamp: Number(timestamp), value: `${value ?? ''}` });
      },
    });
    await eventually(() => expect(messages.at(-1)?.value).toBe(lastValue));
    return messages;
  }

  test('stores several topics and partitions, and tells the group how far it got', async () => {
    await kafka.createTopic('north', 3);
    await kafka.createTopic('south', 2);
    const before = await produce(kafka, 'north', numbered('n', 30), 3);
    const { source, store, warnings } = startSource(kafka, { topics: ['north', 'south'] });
    await expectStored(store, before);
    const after = await produce(kafka, 'south', numbered('s', 8), 2);
    await expectStored(store, [...before, ...after]);

    expect(store.messages).toContainEqual(
      expect.objectContaining({ value: 'n-5', offset: 1, source: 'kafka:north', stream: 'kafka:north:0:2' }),
    );
    const identity = (await readFile(`${kafka.logFolder}/south-1/partition.metadata`, 'utf8')).match(
      /topic_id: (\S+)/,
    )[1];
    expect(store.positions.get('kafka:south:1')).toEqual({
      generation: 0,
      identity,
      next: 4,
      leaderEpochs: [[0, 4]],
      timestamps: { from: 0, max: store.messages.find(({ value }) => value === 's-7').timestamp },
    });
    expect(source.status().kafka).toEqual({
      connected: true,
      error: null,
      partitions: [
        ...[0, 1, 2].map((partition) => ({ topic: 'north', partition, stored: 10, end: 10, lag: 0 })),
        ...[0, 1].map((partition) => ({ topic: 'south', partition, stored: 4, end: 4, lag: 0 })),
      ],
    });
    await eventually(async () => expect(await groupOffsets(kafka, 'north')).toEqual([10, 10, 10]));
    await eventually(async () => expect(await groupOffsets(kafka, 'north', 'south')).toEqual([4, 4]));
    expect(warnings()).toEqual([]);
  });

  describeWith(['kcat'], 'from librdkafka', () => {
    test.each(['gzip', 'snappy', 'lz4', 'zstd'].map((name, index) => [name, index + 1]))('%s', async (name, codec) => {
      await kafka.createTopic(name);
      const values = await produceWithKcat(kafka, name, numbered('flow '.repeat(60), 5000), ['-z', name]);
      expect((await batchesOnDisk(name)).map((batch) => batch.codec)).toContain(codec);
      await expectStored(startSource(kafka, { topics: [name] }).store, values);
    });

    test('a batch of 200,000 records', async () => {
      await kafka.createTopic('huge', 1, { 'max.message.bytes': '20000000' });
      const limits = ['batch.num.messages=200000', 'queue.buffering.max.messages=200000', 'linger.ms=30000'];
      const sizes = ['batch.size=20000000', 'message.max.bytes=20000000'];
      const options = ['-p', '0', ...[...limits, ...sizes].flatMap((setting) => ['-X', setting])];
      const values = await produceWithKcat(kafka, 'huge', numbered('record', 200_000), options);
      expect((await batchesOnDisk('huge')).map(({ records }) => records)).toEqual([200_000]);
      await expectStored(startSource(kafka, { topics: ['huge'] }).store, values);
    });
  });

  test.each(['gzip', 'snappy', 'lz4', 'zstd'])('%s as the Java libraries write it', async (name) => {
    const topic = `java-${name}`;
    await kafka.createTopic(topic, 1, { 'compression.type': name, 'message.timestamp.type': 'LogAppendTime' });
    const values = numbered('flow '.repeat(60), 2000);
    await withProducer(kafka, (producer) =>
      producer.send({ topic, messages: values.map((value) => ({ value, timestamp: '1000' })) }),
    );
    const [{ codec, appendTime }] = await batchesOnDisk(topic);
    expect(codec).toBeGreaterThan(0);

    const { store } = startSource(kafka, { topics: [topic] });
    await expectStored(store, values);
    expect(appendTime).toBeGreaterThan(1000);
    expect(new Set(store.messages.map(({ timestamp }) => timestamp))).toEqual(new Set([appendTime]));
  });

  test('agrees with the stock decoder on transactions, cut-off batches and a start inside a batch', async () => {
    const topic = 'transactions';
    await kafka.createTopic(topic);
    // Batches of 300 kB, so that fetches end inside them and transactions span fetches.
    const bulk = (name) => ({ topic, messages: numbered(name.padEnd(3000, '.'), 100).map((value) => ({ value })) });
    const transactional = (transactionalId, work) => withProducer(kafka, work, { transactionalId, idempotent: true });
    await produce(kafka, topic, ['a', 'b', null, 'd']);
    await transactional('one', (one) =>
      transactional('two', async (two) => {
        for (const round of [0, 1, 2]) {
          const [kept, dropped] = await Promise.all(
            (round % 2 ? [one, two] : [two, one]).map((each) => each.transaction()),
          );
          for (const part of [0, 1, 2, 3]) {
            await dropped.send(bulk('aborted'));
            await kept.send(bulk(`committed ${round} ${part}`));
          }
          await dropped.abort();
          await kept.commit();
        }
      }),
    );
    await produce(kafka, topic, ['last']);

    const store = new MemoryStore();
    store.positions.set('kafka:transactions:0', { generation: 0, identity: '', next: 2 });
    const { source } = startSource(kafka, { topics: [topic], store });
    const expected = (await readWithStockConsumer(topic, 'last')).slice(2);
    expect(expected).toHaveLength(2 + 1200 + 1);
    await eventually(() => expect(source.status().kafka.partitions).toMatchObject([{ stored: 2411, lag: 0 }]));
    expect(store.messages).toMatchObject(expected);
    expect(store.added).toBeGreaterThan(3);
    expect(store.damaged).toEqual([]);
  });

  test("a bit flipped on the broker's disk costs one batch, which is reported", async () => {
    await kafka.createTopic('flipped');
    for (const name of ['before', 'victim', 'after']) await produce(kafka, 'flipped', numbered(name, 3));
    const file = await open(segmentFile(kafka, 'flipped'), 'r+');
    await file.write('w', (await file.readFile()).indexOf('victim-1'));
    await file.close();

    const { store } = startSource(kafka, { topics: ['flipped'] });
    await expectStored(store, [...numbered('before', 3), ...numbered('after', 3)]);
    expect(store.damaged).toMatchObject([{ offset: 3, detail: 'the record batch fails its checksum' }]);
  });

  test('waits for a missing topic without creating it, and picks up new partitions', async () => {
    await kafka.createTopic('present');
    const values = await produce(kafka, 'present', ['first']);
    const { source, store, warnings } = startSource(kafka, { topics: ['present', 'late'] });
    await expectStored(store, values);
    expect(source.status().kafka).toMatchObject({
      connected: true,
      error: expect.stringMatching(/late: it does not exist/),
    });

    await kafka.admin((admin) => admin.createPartitions({ topicPartitions: [{ topic: 'present', count: 3 }] }));
    await eventually(() => expect(source.status().kafka.partitions).toHaveLength(3));
    values.push(...(await produce(kafka, 'present', numbered('wider', 6), 3)));
    await expectStored(store, values);
    expect(await kafka.admin((admin) => admin.listTopics())).not.toContain('late');

    await kafka.createTopic('late');
    values.push(...(await produce(kafka, 'late', ['at last'])));
    await expectStored(store, values);
    expect(source.status().kafka.error).toBeNull();
    expect(warnings()).toEqual([expect.stringContaining('topic late')]);
  });

  testAlteredReplies(() => kafka);

  function connect() {
    const connection = new BrokerConnection(kafka.address, { tls: null, sasl: null }, pino({ level: 'silent' }));
    onTestFinished(() => connection.close());
    return connection;
  }

  test('speaks the versions of brokers that have no topic ids', async () => {
    await kafka.createTopic('old');
    await produce(kafka, 'old', ['a', 'b']);
    const connection = connect();
    const oldest = (request) => connection.send({ ...request, versions: request.versions.slice(-1) });

    expect(await oldest(metadataRequest(['old']))).toEqual({
      brokers: [kafka.address],
      topics: [{ name: 'old', id: '', leaders: [{ address: kafka.address, epoch: 0 }], error: null }],
    });
    const request = { topic: 'old', topicId: '', partition: 0, offset: 0, leaderEpoch: 0 };
    const [fetched, missing] = await oldest(fetchRequest([request, { ...request, partition: 9 }], new BufferPool()));
    expect(readAll(fetched.batches).messages).toMatchObject([{ value: 'a' }, { value: 'b' }]);
    expect([fetched.end, missing.kind]).toEqual([2, 'no-such-topic']);
  });

  test('an idle connection sets no timers', async () => {
    await connect().send(metadataRequest([]));
    const realSetTimeout = setTimeout;
    const spy = vi.spyOn(globalThis, 'setTimeout');
    onTestFinished(() => spy.mockRestore());
    await new Promise((resolve) => realSetTimeout(resolve, 200));
    expect(spy).not.toHaveBeenCalled();
  });
});
