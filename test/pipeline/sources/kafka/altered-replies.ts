// What a source makes of a real broker's replies when a proxy alters, delays or cuts them.
import { beforeAll, describe, expect, test } from 'vitest';
import { startKafkaProxy } from '../../../services/kafka-proxy.ts';
import { eventually, expectStored, numbered, produce, startSource } from './harness.ts';
import { MemoryStore } from './memory-store.ts';

const TOPIC = 'proxied';
const KEY = `kafka:${TOPIC}:0`;
const STORED = numbered('stored', 10);
const UNSTORED = numbered('unstored', 10);
const OTHER_ID = 'AAECAwQFBgcICQoLDA0ODw';

/** By code, what the report must say. */
const ERRORS = {
  '-1': 'UNKNOWN_SERVER_ERROR',
  1: 'OFFSET_OUT_OF_RANGE',
  2: 'CORRUPT_MESSAGE',
  3: 'UNKNOWN_TOPIC_OR_PARTITION',
  5: 'LEADER_NOT_AVAILABLE',
  6: 'NOT_LEADER_OR_FOLLOWER',
  7: 'REQUEST_TIMED_OUT',
  9: 'REPLICA_NOT_AVAILABLE',
  17: 'INVALID_TOPIC_EXCEPTION',
  29: 'TOPIC_AUTHORIZATION_FAILED',
  31: 'CLUSTER_AUTHORIZATION_FAILED',
  35: 'UNSUPPORTED_VERSION',
  38: 'INVALID_REPLICATION_FACTOR',
  42: 'INVALID_REQUEST',
  43: 'UNSUPPORTED_FOR_MESSAGE_FORMAT',
  56: 'KAFKA_STORAGE_ERROR',
  70: 'FETCH_SESSION_ID_NOT_FOUND',
  71: 'INVALID_FETCH_SESSION_EPOCH',
  72: 'LISTENER_NOT_FOUND',
  74: 'FENCED_LEADER_EPOCH',
  75: 'UNKNOWN_LEADER_EPOCH',
  76: 'UNSUPPORTED_COMPRESSION_TYPE',
  78: 'OFFSET_NOT_AVAILABLE',
  100: 'UNKNOWN_TOPIC_ID',
  103: 'INCONSISTENT_TOPIC_ID',
  106: 'FETCH_SESSION_TOPIC_ID_ERROR',
  109: 'OFFSET_MOVED_TO_TIERED_STORAGE',
  9999: 'error 9999',
};

const topicsOf = ({ body }) => body.topics;
const partitionsOf = (reply) => topicsOf(reply).flatMap(({ partitions }) => partitions);

/** An alteration of one kind of reply: `values` are written to each structure that `select` finds in it. */
const write = (api, select, values) => (reply) => {
  if (reply.api === api) for (const fields of select(reply)) Object.assign(fields, values);
};
const all =
  (...alterations) =>
  (reply) => {
    for (const alter of alterations) alter(reply);
  };
const OUT_OF_RANGE = write('Fetch', partitionsOf, { error: 1 });
const supportingOnly = (key, maxVersion) =>
  write('ApiVersions', ({ body }) => body.apis.filter((api) => api.key === key), { maxVersion });

/**
 * The codes that Kafka's response classes (`FetchResponse.java` and so on) list as possible, those of fetch sessions,
 * tiered storage and a request that is refused whole, and one that no Kafka has yet. In the versions that Weir asks
 * for, only Fetch has a code for the whole reply.
 */
const CODES = [
  { api: 'Fetch', level: 'reply', select: ({ body }) => [body], codes: [-1, 1, 35, 70, 71, 100, 106, 9999] },
  {
    api: 'Fetch',
    level: 'partition',
    select: partitionsOf,
    codes: [-1, 1, 2, 3, 5, 6, 7, 9, 29, 35, 56, 74, 75, 76, 78, 100, 103, 106, 109, 9999],
  },
  {
    api: 'Metadata',
    level: 'topic',
    select: topicsOf,
    codes: [-1, 3, 5, 17, 29, 38, 100, 9999],
    says: { 3: 'it does not exist' },
  },
  { api: 'Metadata', level: 'partition', select: partitionsOf, codes: [-1, 5, 9, 72, 9999], more: { leader: -1 } },
  {
    api: 'ListOffsets',
    level: 'partition',
    select: partitionsOf,
    codes: [-1, 3, 5, 6, 7, 9, 29, 35, 42, 43, 56, 74, 75, 78, 9999],
  },
  {
    api: 'OffsetForLeaderEpoch',
    level: 'partition',
    select: partitionsOf,
    codes: [-1, 3, 6, 9, 29, 31, 56, 74, 75, 9999],
  },
];

const ERROR_CASES = CODES.flatMap(({ api, level, select, codes, says, more }) =>
  codes.map((error) => ({
    name: `${api}, ${level}: ${ERRORS[error]}`,
    alter: write(api, select, { error, ...more }),
    reported: says?.[error] ?? (more ? 'it has no leader' : ERRORS[error]),
  })),
);

const format1 = ({ generation, identity, next }) => ({ generation, identity, next });

/** Each is `reported` for as long as it lasts, or else does not keep the source from reading. */
const STALE_CASES = [
  {
    name: 'out of range, for a position of format 1',
    position: format1,
    alter: OUT_OF_RANGE,
    reported: 'holds offset 10',
  },
  {
    name: 'out of range, for a position without a topic id',
    position: (stored) => ({ ...format1(stored), identity: '' }),
    alter: all(OUT_OF_RANGE, write('Metadata', topicsOf, { id: '' })),
    reported: 'holds offset 10',
  },
  {
    name: 'out of range, and a high watermark that lags',
    position: format1,
    alter: all(OUT_OF_RANGE, write('ListOffsets', partitionsOf, { offset: 3 })),
    reported: 'holds offset 10',
  },
  {
    name: 'out of range, and no offsets',
    alter: all(OUT_OF_RANGE, write('ListOffsets', partitionsOf, { offset: -1 })),
    reported: 'does not know its offsets',
  },
  {
    name: 'out of range, and an earliest offset that is too high',
    alter: (reply) => {
      const [partition] = reply.api === 'Fetch' ? partitionsOf(reply) : [];
      if (partition?.records.includes(UNSTORED[0])) partition.error = 1;
      write('ListOffsets', partitionsOf, { offset: 15 })(reply);
    },
    reported: 'both 0 and 15',
  },
  {
    name: 'a leader of an epoch before the stored one',
    position: (stored) => ({ ...format1(stored), leaderEpochs: [[3, 10]] }),
    alter() {},
    reported: 'out of date',
    lasting: true,
  },
  { name: 'a leader epoch from the future', alter: write('Metadata', partitionsOf, { epoch: 7 }), reported: '_EPOCH' },
  { name: 'an old topic id', alter: write('Metadata', topicsOf, { id: OTHER_ID }), reported: 'UNKNOWN_TOPIC_ID' },
  {
    name: 'an old topic id, on a broker that fetches by name',
    alter: all(supportingOnly(1, 12), write('Metadata', topicsOf, { id: OTHER_ID })),
    until: 'Fetch',
  },
  { name: 'no topic id', alter: write('Metadata', topicsOf, { id: '' }) },
  {
    name: 'no topic id, when the stored one is gone',
    position: (stored) => ({ ...stored, identity: OTHER_ID }),
    alter: write('Metadata', topicsOf, { id: '' }),
    reported: 'UNKNOWN_TOPIC_ID',
    lasting: true,
  },
  { name: 'a replica that is away', alter: write('Metadata', partitionsOf, { error: 9 }) },
  { name: 'a broker that cannot be asked about epochs', alter: supportingOnly(23, 2) },
  { name: 'an epoch of unknown end', alter: write('OffsetForLeaderEpoch', partitionsOf, { epoch: -1, end: -1 }) },
  {
    name: 'a fetch that leaves the partition out',
    alter: write('Fetch', partitionsOf, { partition: 5 }),
    reported: 'holds it back',
  },
];

export function testAlteredReplies(broker) {
  describe.concurrent('through a proxy', () => {
    /** Where a store stands that has the first half of the topic. */
    let halfway;

    beforeAll(async () => {
      await broker().createTopic(TOPIC);
      const { source, store } = startSource(broker(), { topics: [TOPIC], onFinished() {} });
      await expectStored(store, await produce(broker(), TOPIC, STORED));
      await source.stop();
      halfway = store.positions.get(KEY);
      for (const half of [UNSTORED.slice(0, 5), UNSTORED.slice(5)]) await produce(broker(), TOPIC, half);
    });

    /** A source with a proxy, a group and a store of its own. */
    async function readThroughProxy(group, alter, onFinished, position = halfway) {
      const proxy = await startKafkaProxy(broker().address);
      onFinished(() => proxy.stop());
      proxy.alter = alter;
      const store = new MemoryStore();
      store.positions.set(KEY, position);
      const start = () =>
        startSource(proxy, { topics: [TOPIC], group, store, sessionTimeout: 60_000, onFinished }).source;
      return { proxy, store, start, source: start() };
    }

    async function expectRestStoredOnce(store) {
      await eventually(() => expect(store.positions.get(KEY).next).toBe(20));
      expect(store.values).toEqual(UNSTORED);
      expect(store.positions.get(KEY).generation).toBe(0);
      expect(store.notices).toEqual([]);
    }

    async function runCase({ name, alter, reported, until, lasting, position }, onFinished) {
      let seen = 0;
      const counting = (reply) => {
        if (reply.api === until) seen++;
        alter(reply);
      };
      const { proxy, store, source, start } = await readThroughProxy(name, counting, onFinished, position?.(halfway));
      if (reported) await eventually(() => expect(source.status().kafka.error).toContain(reported));
      if (until) await eventually(() => expect(seen).toBeGreaterThan(1));
      if (reported || until) {
        expect(store.values).toEqual([]);
        if (lasting) return;
        proxy.alter = () => {};
      }
      // A refusal is tried again only after half a minute.
      const reader = reported?.includes('AUTHORIZATION') ? await source.stop().then(start) : source;
      await expectRestStoredOnce(store);
      await eventually(() => expect(reader.status().kafka.error).toBeNull());
    }

    /** All at once, because each waits seconds for its report. */
    async function runCases(cases, onFinished) {
      const failure = (each) =>
        runCase(each, onFinished).then(
          () => [],
          (error) => `${each.name}: ${error.message}`,
        );
      expect((await Promise.all(cases.map(failure))).flat()).toEqual([]);
    }

    test('every error code is reported while it lasts, and then the rest is stored once', ({ onTestFinished }) =>
      runCases(ERROR_CASES, onTestFinished));

    test('a stale or false answer moves no position', ({ onTestFinished }) => runCases(STALE_CASES, onTestFinished));

    test('a log that seems short for a moment is not read again, and the doubt is a notice', async (context) => {
      let lies = 1;
      const alter = (reply) => {
        if (reply.api === 'OffsetForLeaderEpoch' && lies-- > 0) partitionsOf(reply)[0].end = 4;
      };
      const { store } = await readThroughProxy('doubt', alter, context.onTestFinished, format1(halfway));
      await expectStored(store, UNSTORED);
      expect(store.notices).toEqual([expect.stringContaining('new messages between offsets 4 and 10 are not stored')]);
    });

    test.for(['ApiVersions', 'Metadata', 'ListOffsets', 'OffsetForLeaderEpoch', 'Fetch'])(
      'replies to %s that are cut off or late lose and double nothing',
      async (api, { onTestFinished }) => {
        const shares = [0, 0.02, 0.6, 0.99];
        const alter = (reply) => {
          if (reply.api !== api) return;
          if (shares.length > 0) reply.cut(shares.shift());
          else reply.delay(200);
        };
        const { store } = await readThroughProxy(`cut ${api}`, alter, onTestFinished);
        await expectRestStoredOnce(store);
        expect(shares).toEqual([]);
      },
    );

    test('a fetch that arrives after its partition was handed out again is not stored', async ({ onTestFinished }) => {
      const holdFirstFetch = (reply) => {
        if (reply.api !== 'Fetch') return;
        reply.delay(3000);
        // The topic vanishes from one reply, which ends the group's generation.
        proxy.alter = (later) => {
          write('Metadata', topicsOf, { error: 5 })(later);
          if (later.api === 'Metadata') proxy.alter = () => {};
        };
      };
      const { proxy, store } = await readThroughProxy('late', holdFirstFetch, onTestFinished);
      await expectRestStoredOnce(store);
      expect(store.added).toBe(1);
    });
  });
}
