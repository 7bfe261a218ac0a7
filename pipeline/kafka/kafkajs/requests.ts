import { BUFFER_BYTES, type BufferPool } from '../../buffer-pool.ts';
// The requests that kafkajs lacks, or has only without topic ids: https://kafka.apache.org/protocol#protocol_messages
import {
  type Fetched,
  type FetchRequest,
  KafkaError,
  type Leader,
  type Topic,
  type TopicPartition,
} from '../client.ts';
import { errorOfCode } from './errors.ts';
import type { WireReader, WireWriter } from './wire.ts';

export interface Request<Reply> {
  name: string;
  key: number;
  /** The newest that the broker knows is used. The oldest is always that of Kafka 2.1. */
  versions: number[];
  flexibleFrom: number;
  write(out: WireWriter, version: number): void;
  /** Starts after the throttle time, with which all these replies begin. */
  read(reply: WireReader, version: number): Reply;
}

const METADATA_WITH_IDS = 10;

export function metadataRequest(names: readonly string[]): Request<{ brokers: string[]; topics: Topic[] }> {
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
      return { brokers: [...addresses.values()], topics: reply.structs(() => readTopic(reply, version, addresses)) };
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

const CONSUMER = -1;
const UNKNOWN = -1;
const READ_COMMITTED = 1;
const FETCH_BY_ID = 13;
const FETCH_BY_NAME = 10;

/** A trickle is gathered into a few fetches a second. A batch larger than these limits still arrives, alone. */
const FETCH = { maxWait: 250, minBytes: 64 << 10, maxBytes: 16 << 20, maxPartitionBytes: BUFFER_BYTES };

/** Asks by topic id where it can, so that a topic re-created a moment ago is not read as if it were the old one. */
export function fetchRequest(
  requests: readonly FetchRequest[],
  buffers: BufferPool,
): Request<(Fetched | KafkaError)[]> {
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
      const error = errorOfCode(reply.int16());
      if (error) throw error;
      reply.int32(); // fetch session
      const results = new Map<string, Fetched | KafkaError>();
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

function readFetched(reply: WireReader, version: number, buffers: BufferPool): Fetched | KafkaError {
  const error = errorOfCode(reply.int16());
  const end = Number(reply.int64());
  reply.int64(); // last stable offset
  reply.int64(); // earliest offset
  const aborted = reply.structs(() => ({ producerId: reply.int64(), firstOffset: Number(reply.int64()) }));
  if (version >= FETCH_BY_ID) reply.int32(); // preferred replica
  const batches = reply.bytes();
  return error ?? { batches: buffers.copyOf(batches), end, aborted };
}

/** Asks where the epoch before `epoch` ended in the log of the partition's leader. */
export function previousEpochEndRequest({ topic, partition }: TopicPartition, epoch: number): Request<number | null> {
  return {
    name: 'OffsetForLeaderEpoch',
    key: 23,
    versions: [2],
    flexibleFrom: 4,
    write(out) {
      const previous = epoch - 1;
      out.structs([topic], () =>
        out.string(topic).structs([partition], () => out.int32(partition).int32(epoch).int32(previous)),
      );
    },
    read(reply) {
      const [[end]] = reply.structs(() => {
        reply.string(); // topic
        return reply.structs(() => {
          const error = errorOfCode(reply.int16());
          if (error) throw error;
          reply.int32(); // partition
          reply.int32(); // the epoch found
          return Number(reply.int64());
        });
      });
      return end === UNKNOWN ? null : end;
    },
  };
}
