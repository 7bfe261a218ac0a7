import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { describeWith } from '../../../services/availability.ts';
import { KAFKA_NEEDS, startKafka } from '../../../services/kafka.ts';
import { eventually, expectStored, groupOffsets, numbered, produce, startSource } from './harness.ts';
import { MemoryStore } from './memory-store.ts';

describeWith(KAFKA_NEEDS, 'the consumer group and the store', () => {
  let kafka;
  beforeAll(async () => {
    kafka = await startKafka();
  });
  afterAll(() => kafka?.stop());

  async function membersOf(group) {
    const { groups } = await kafka.admin((admin) => admin.describeGroups([group]));
    return groups[0].members.map(({ memberId }) => memberId);
  }

  /** Produces to four partitions until the returned function is called, which gives all that was sent. */
  function keepProducing(topic) {
    const values = [];
    let producing = true;
    const done = (async () => {
      while (producing) {
        values.push(...(await produce(kafka, topic, numbered(values.length, 40), 4)));
        await setTimeout(30);
      }
      return values;
    })();
    return () => {
      producing = false;
      return done;
    };
  }

  const expectPartitions = ({ source }, count) =>
    eventually(() => expect(source.status().kafka.partitions).toHaveLength(count));

  test('members come and go while messages arrive, and each message is stored once', async () => {
    await kafka.createTopic('shared', 4);
    const stopProducing = keepProducing('shared');
    const store = Object.assign(new MemoryStore(), { maxWait: 300 });
    const first = startSource(kafka, { topics: ['shared'], store });
    await eventually(() => expect(store.messages).not.toHaveLength(0));

    const second = startSource(kafka, { topics: ['shared'], store });
    await expectPartitions(first, 2);
    await expectPartitions(second, 2);
    const storedBefore = store.messages.length;
    await eventually(() => expect(store.messages.length).toBeGreaterThan(storedBefore));
    await first.source.stop();
    await expectPartitions(second, 4);

    await expectStored(store, await stopProducing());
    expect(store.conflicts).toBe(0);
    expect([...first.warnings(), ...second.warnings()]).toEqual([]);
  });

  test('two readers of the same partitions still store each message once', async () => {
    await kafka.createTopic('contested', 4);
    const stopProducing = keepProducing('contested');
    const store = new MemoryStore();
    for (const group of ['left', 'right']) startSource(kafka, { topics: ['contested'], group, store });
    await eventually(() => expect(store.conflicts).toBeGreaterThan(3));
    await expectStored(store, await stopProducing());
  });

  test('members of one group may ask for different topics', async () => {
    for (const topic of ['east', 'west']) await kafka.createTopic(topic, 2);
    const [east, west] = ['east', 'west'].map((topic) => startSource(kafka, { topics: [topic], group: 'compass' }));
    await expectStored(east.store, await produce(kafka, 'east', numbered('e', 4), 2));
    await expectStored(west.store, await produce(kafka, 'west', numbered('w', 4), 2));
  });

  test('reads again what a failing store lost', async () => {
    await kafka.createTopic('outage');
    const values = await produce(kafka, 'outage', numbered('m', 10));
    const store = Object.assign(new MemoryStore(), { outages: 3 });
    const { source, warnings } = startSource(kafka, { topics: ['outage'], store });
    await expectStored(store, values);
    expect(warnings()).toEqual(['storing from Kafka: the disk is full; will keep trying']);
    expect(source.status().kafka.error).toBeNull();
  });

  test('a stop commits what was read, tells the group and leaves it', async () => {
    await kafka.createTopic('stopping');
    const values = await produce(kafka, 'stopping', numbered('m', 5));
    const store = Object.assign(new MemoryStore(), { maxWait: 3_600_000 });
    const { source } = startSource(kafka, { topics: ['stopping'], store });
    await eventually(() => expect(store.added).toBe(1));
    expect(source.status().kafka.partitions).toMatchObject([{ stored: 0, end: 5, lag: 5 }]);
    expect(await groupOffsets(kafka, 'stopping')).toEqual([-1]);

    await source.stop();
    expect(store.values).toEqual(values);
    expect(await groupOffsets(kafka, 'stopping')).toEqual([5]);
    expect(await membersOf('stopping')).toEqual([]);
    expect(source.status().kafka.connected).toBe(false);
  });

  test('follows the store, not the group, when the store is new or restored', async () => {
    await kafka.createTopic('restored');
    const values = await produce(kafka, 'restored', numbered('m', 10));
    const original = startSource(kafka, { topics: ['restored'] });
    await expectStored(original.store, values);
    await original.source.stop();
    expect(await groupOffsets(kafka, 'restored')).toEqual([10]);

    const fresh = startSource(kafka, { topics: ['restored'] });
    await expectStored(fresh.store, values);
    await fresh.source.stop();

    const backup = new MemoryStore();
    backup.positions.set('kafka:restored:0', { ...original.store.positions.get('kafka:restored:0'), next: 6 });
    await expectStored(startSource(kafka, { topics: ['restored'], store: backup }).store, values.slice(6));
  });

  test('stays in the group, reads no further and shows the lag while the store has no room', async () => {
    await kafka.createTopic('stalled');
    const values = await produce(kafka, 'stalled', numbered('early', 3));
    const store = new MemoryStore();
    let makeRoom;
    store.stall = new Promise((resolve) => {
      makeRoom = resolve;
    });
    const { source } = startSource(kafka, { topics: ['stalled'], store, sessionTimeout: 3000 });
    try {
      await eventually(() => expect(store.added).toBe(1));
      const members = await membersOf('stalled');
      values.push(...(await produce(kafka, 'stalled', numbered('late', 4))));
      await eventually(() => expect(source.status().kafka.partitions).toMatchObject([{ lag: 7 }]));

      // Twice the session timeout.
      await setTimeout(6000);
      expect(await membersOf('stalled')).toEqual(members);
      expect(store.added).toBe(1);
      expect(source.status().kafka.partitions).toMatchObject([{ stored: 0, lag: 7 }]);
    } finally {
      makeRoom();
    }
    await expectStored(store, values);
  });
});
