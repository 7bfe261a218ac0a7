// The requests that kafkajs lacks, or has only without topic ids and leader epochs:
// https://kafka.apache.org/protocol#protocol_messages
import type { EpochEnd } from '../../../../storage/log/index.ts';
import { BUFFER_BYTES, type BufferPool } from '../../../buffer-pool.ts';
import {
  type FetchedPartition,
  type FetchRequest,
  KafkaError,
  type Leader,
  type Topic,
  type TopicPartition,
  UNKNOWN,
} from '../client.ts';
import { errorOfCode } from './errors.ts';
import { WireReader, WireWriter } from './wire.ts';

export interface KafkaRequest<Reply> {
  name: string;
  key: number;
  /** The first that the broker knows is used. The last is that of Kafka 2.1, unless there is a `fallback`. */
  versions: number[];
  /** Stands for the reply of a broker that knows none of the versions. */
  fallback?: Reply;
  flexibleFrom: number;
  write(out: WireWriter, version: number): void;
  /** Starts after the throttle time, with which all these replies begin. */
  read(reply: WireReader, version: number): Reply;
}

/** What follows the request header's client id. A header is a structure too, and kafkajs leaves its end to Weir. */
export function encodeRequest({ flexibleFrom, write }: KafkaRequest<unknown>, version: number): Buffer {
  const out = new WireWriter(version >= flexibleFrom).endStruct();
  write(out, version);
  return out.endStruct().finish();
}

/** `bytes` is what follows the reply header's correlation id. */
export function decodeReply<Reply>({ flexibleFrom, read }: KafkaRequest<Reply>, version: number, bytes: Buffer): Reply {
  const reply = new WireReader(bytes, version >= flexibleFrom);
  reply.endStruct();
  reply.int32(); // throttle time, which the broker enforces by itself
  return read(reply, version);
}

const METADATA_WITH_IDS = 10;
const LEFT_OUT = new KafkaError('moving', 'the broker left it out of its reply');

export function metadataRequest(names: readonly string[]): KafkaRequest<{ brokers: string[]; topics: Topic[] }> {
  return {
    name: 'Metadata',
    key: 3,
    versions: [METADATA_WITH_IDS, 7],
    flexibleFrom: 9,
    write(out, version) {
      out.structs(names, (name) => (version >= METADATA_WITH_IDS ? out.uuid('') : out).string(name));
      out.int8(0); // create no topic
      if (version >= METADATA_WITH_IDS) out.int8(0).int8(0); // list no permissions
    },
    read(reply, version) {
      const addresses = new Map(reply.structs(() => readBroker(reply)));
      reply.string(); // cluster id
      reply.int32(); // controller
      const described = reply.structs(() => readTopic(reply, version, addresses));
      const topics = names.map(
        (name) => described.find((topic) => topic.name === name) ?? { name, id: '', leaders: [], error: LEFT_OUT },
      );
      return { brokers: [...addresses.values()], topics };
    },
  };
}

function readBroker(reply: WireReader): [node: number, address: string] {
  const node = reply.int32();
  const address = `${reply.string()}:${reply.int32()}`;
  reply.string(); // rack
  return [node, address];
}

function readTopic(reply: WireReader, version: number, addresses: Map<number, string>): Topic {
  const error = errorOfCode(reply.int16());
  const name = reply.string();
  const id = version >= METADATA_WITH_IDS ? reply.uuid() : '';
  reply.int8(); // whether it is internal
  const leaders: (Leader | null)[] = [];
  reply.structs(() => {
    reply.int16(); // an error, which matters only if it leaves no leader
    const partition = reply.int32();
    const address = addresses.get(reply.int32());
    const epoch = reply.int32();
    leaders[partition] = address ? { address, epoch } : null;
    reply.skipInt32s(); // replicas
    reply.skipInt32s(); // those in sync
    reply.skipInt32s(); // those offline
  });
  if (version >= METADATA_WITH_IDS) reply.int32(); // permissions
  return { name, id, leaders, error };
}

/** The replica id of a client that is no broker. */
const CONSUMER = -1;
const READ_UNCOMMITTED = 0;
const READ_COMMITTED = 1;
const FETCH_BY_ID = 13;
const FETCH_BY_NAME = 10;

/** A trickle is gathered into a few fetches a second. A batch larger than these limits still arrives, alone. */
const FETCH = { maxWait: 250, minBytes: 64 << 10, maxBytes: 16 << 20, maxPartitionBytes: BUFFER_BYTES };

/** Asks by topic id where it can, so that a topic re-created a moment ago is not read as if it were the old one. */
export function fetchRequest(
  requests: readonly FetchRequest[],
  buffers: BufferPool,
): KafkaRequest<(FetchedPartition | KafkaError)[]> {
  return {
    name: 'Fetch',
    key: 1,
    versions: requests.every(({ topicId }) => topicId) ? [FETCH_BY_ID, FETCH_BY_NAME] : [FETCH_BY_NAME],
    flexibleFrom: 12,
    write(out, version) {
      const byId = version >= FETCH_BY_ID;
      out.int32(CONSUMER).int32(FETCH.maxWait).int32(FETCH.minBytes).int32(FETCH.maxBytes).int8(READ_COMMITTED);
      out.int32(0).int32(-1); // no fetch session
      out.structs(requests, (request) => {
        (byId ? out.uuid(request.topicId) : out.string(request.topic)).structs([request], () => {
          out.int32(request.partition).int32(request.leaderEpoch).int64(request.offset);
          if (byId) out.int32(UNKNOWN); // the epoch of the last batch read
          out.int64(UNKNOWN); // a follower's earliest offset
          out.int32(FETCH.maxPartitionBytes);
        });
      });
      out.structs([], () => {}); // topics to drop from the session
      if (byId) out.string(''); // rack
    },
    read(reply, version) {
      const byId = version >= FETCH_BY_ID;
      throwIfError(reply.int16());
      reply.int32(); // fetch session
      const results = new Map<string, FetchedPartition | KafkaError>();
      reply.structs(() => {
        const topic = byId ? reply.uuid() : reply.string();
        reply.structs(() => results.set(`${topic}:${reply.int32()}`, readFetched(reply, version, buffers)));
      });
      return requests.map(
        ({ topic, topicId, partition }) =>
          results.get(`${byId ? topicId : topic}:${partition}`) ??
          new KafkaError('moving', 'the broker holds it back, as it does for a client over its quota'),
      );
    },
  };
}

function readFetched(reply: WireReader, version: number, buffers: BufferPool): FetchedPartition | KafkaError {
  const error = errorOfCode(reply.int16());
  const end = Number(reply.int64());
  reply.int64(); // last stable offset
  const earliest = Number(reply.int64());
  const aborted = reply.structs(() => ({ producerId: reply.int64(), firstOffset: Number(reply.int64()) }));
  const byId = version >= FETCH_BY_ID;
  if (byId) reply.int32(); // preferred replica
  const batches = reply.bytes();
  return error ?? { batches: buffers.copyOf(batches), end, earliest, byId, aborted };
}

/** A partition, and the epoch in which the broker must be its leader. */
interface PartitionAtEpoch extends TopicPartition {
  leaderEpoch: number;
}

/** Timestamps that stand for the two ends of a log. */
export const LOG_END = { earliest: -2, latest: -1 };

/** Asks for the first offset whose message has at least this timestamp. */
export function listOffsetsRequest(partition: PartitionAtEpoch, timestamp: number): KafkaRequest<number | null> {
  return {
    name: 'ListOffsets',
    key: 2,
    versions: [5, 4],
    flexibleFrom: 6,
    write(out) {
      out.int32(CONSUMER).int8(READ_UNCOMMITTED);
      writeOnePartition(out, partition, () => out.int64(timestamp));
    },
    read: (reply) =>
      readOnePartition(reply, () => {
        reply.int32(); // partition
        throwIfError(reply.int16());
        const [found, offset] = [Number(reply.int64()), Number(reply.int64())];
        reply.int32(); // leader epoch
        // The two ends come without a timestamp. Any other offset counts only with one that answers the question.
        return offset >= 0 && (timestamp < 0 || found >= timestamp) ? offset : null;
      }),
  };
}

/** Asks where an epoch ends in the leader's log. Before version 3 that took the rights of a broker. */
export function endOfEpochRequest(partition: PartitionAtEpoch, epoch: number): KafkaRequest<EpochEnd | null> {
  return {
    name: 'OffsetForLeaderEpoch',
    key: 23,
    versions: [3],
    fallback: null,
    flexibleFrom: 4,
    write(out) {
      out.int32(CONSUMER);
      writeOnePartition(out, partition, () => out.int32(epoch));
    },
    read: (reply) =>
      readOnePartition(reply, (): EpochEnd | null => {
        throwIfError(reply.int16());
        reply.int32(); // partition
        const [found, end] = [reply.int32(), Number(reply.int64())];
        return found < 0 || found > epoch || end < 0 ? null : [found, end];
      }),
  };
}

function writeOnePartition(out: WireWriter, at: PartitionAtEpoch, writeRest: () => void) {
  const { topic, partition, leaderEpoch } = at;
  out.structs([topic], () =>
    out.string(topic).structs([partition], () => {
      out.int32(partition).int32(leaderEpoch);
      writeRest();
    }),
  );
}

function readOnePartition<Answer>(reply: WireReader, read: () => Answer): Answer {
  const [answers = []] = reply.structs(() => {
    reply.string(); // topic
    return reply.structs(read);
  });
  if (answers.length === 0) throw LEFT_OUT;
  return answers[0];
}

function throwIfError(code: number): void {
  const error = errorOfCode(code);
  if (error) throw error;
}
