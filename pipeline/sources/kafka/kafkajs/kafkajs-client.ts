import type { Logger } from 'pino';
import type { KafkaSettings } from '../../../../config/index.ts';
import { BufferPool } from '../../../buffer-pool.ts';
import {
  type FetchRequest,
  type GroupMember,
  type KafkaClient,
  KafkaError,
  kindOf,
  type Leader,
  type LeaderLog,
  type PartitionOffset,
  type TopicPartition,
} from '../client.ts';
import { BrokerConnection } from './connection.ts';
import { assignerProtocol, type Broker } from './internals.ts';
import { endOfEpochRequest, fetchRequest, LOG_END, listOffsetsRequest, metadataRequest } from './requests.ts';

const { MemberAssignment, MemberMetadata } = assignerProtocol;

/** A name of our own makes the group refuse other programs, which would take partitions and store nothing. */
const GROUP_PROTOCOL = 'weir-round-robin';
const REBALANCE_TIMEOUT = 60_000;
const GROUP_COORDINATOR = 0;
const NO_USER_DATA = Buffer.alloc(0);

/**
 * Uses kafkajs for connections, logins and the group's requests, but not its consumer. That one decodes every record
 * on the main thread, sends no heartbeat while it waits for us, and trusts the group's offsets over the store's.
 */
export class KafkajsClient implements KafkaClient {
  readonly #settings: KafkaSettings;
  readonly #logger: Logger;
  readonly #buffers = new BufferPool();
  readonly #connections = new Map<string, BrokerConnection>();
  /** The broker that answered last comes first. */
  #brokers: string[];
  #coordinator: string | null = null;
  #closed = false;

  constructor(settings: KafkaSettings, logger: Logger) {
    this.#settings = settings;
    this.#logger = logger;
    this.#brokers = settings.brokers;
  }

  async describeTopics(names: readonly string[]) {
    const { brokers, topics } = await this.#askAnyBroker((connection) => connection.send(metadataRequest(names)));
    this.#brokers = [...new Set([this.#brokers[0], ...brokers, ...this.#settings.brokers])];
    return topics;
  }

  async fetch(leader: string, requests: readonly FetchRequest[]) {
    return this.#connect(leader, 'fetches').send(fetchRequest(requests, this.#buffers));
  }

  giveBack(batches: Uint8Array) {
    this.#buffers.giveBack(batches);
  }

  logOf({ topic, partition }: TopicPartition, { address, epoch }: Leader): LeaderLog {
    const atEpoch = { topic, partition, leaderEpoch: epoch };
    const connect = () => this.#connect(address, 'offsets');
    const offsetAt = async (timestamp: number) => connect().send(listOffsetsRequest(atEpoch, timestamp));
    const endAt = async (timestamp: number) => {
      const offset = await offsetAt(timestamp);
      if (offset === null) throw new KafkaError('moving', 'the leader does not know its offsets');
      return offset;
    };
    return {
      epoch,
      earliest: () => endAt(LOG_END.earliest),
      highWatermark: () => endAt(LOG_END.latest),
      firstAfter: (timestamp) => offsetAt(Math.max(0, timestamp + 1)),
      endOfEpoch: async (asked) => (asked < 0 ? null : connect().send(endOfEpochRequest(atEpoch, asked))),
    };
  }

  async joinGroup(memberId: string) {
    const { group: groupId, sessionTimeout, topics } = this.#settings;
    const metadata = MemberMetadata.encode({ version: 0, topics, userData: NO_USER_DATA });
    const groupProtocols = [{ name: GROUP_PROTOCOL, metadata }];
    const joined = await this.#askCoordinator((broker) =>
      broker.joinGroup({ groupId, memberId, sessionTimeout, rebalanceTimeout: REBALANCE_TIMEOUT, groupProtocols }),
    );
    return {
      member: { id: joined.memberId, generation: joined.generationId },
      subscriptions: joined.members.map((member) => ({
        memberId: member.memberId,
        topics: MemberMetadata.decode(member.memberMetadata)?.topics ?? [],
      })),
    };
  }

  async syncGroup({ id, generation }: GroupMember, assignments: ReadonlyMap<string, TopicPartition[]>) {
    const groupAssignment = [...assignments].map(([memberId, partitions]) => {
      const assignment = Object.fromEntries(byTopic(partitions, ({ partition }) => partition));
      const memberAssignment = MemberAssignment.encode({ version: 0, assignment, userData: NO_USER_DATA });
      return { memberId, memberAssignment };
    });
    const { memberAssignment } = await this.#askCoordinator((broker) =>
      broker.syncGroup({ groupId: this.#settings.group, generationId: generation, memberId: id, groupAssignment }),
    );
    return Object.entries(MemberAssignment.decode(memberAssignment)?.assignment ?? {}).flatMap(([topic, partitions]) =>
      partitions.map((partition) => ({ topic, partition })),
    );
  }

  async heartbeat(member: GroupMember) {
    await this.#askCoordinator((broker) => broker.heartbeat(this.#identify(member)));
  }

  async commitOffsets(member: GroupMember, offsets: readonly PartitionOffset[]) {
    const grouped = byTopic(offsets, ({ partition, offset }) => ({ partition, offset: `${offset}` }));
    const topics = [...grouped].map(([topic, partitions]) => ({ topic, partitions }));
    await this.#askCoordinator((broker) => broker.offsetCommit({ ...this.#identify(member), topics }));
  }

  async leaveGroup(member: GroupMember) {
    await this.#askCoordinator((broker) => broker.leaveGroup(this.#identify(member)));
  }

  close(): void {
    this.#closed = true;
    for (const connection of this.#connections.values()) connection.close();
  }

  #identify({ id, generation }: GroupMember) {
    return { groupId: this.#settings.group, memberId: id, groupGenerationId: generation };
  }

  /** A broker answers each socket in order, and a heartbeat must not queue behind a fetch or a search of a log. */
  #connect(address: string, purpose: 'fetches' | 'offsets' | 'control' = 'control'): BrokerConnection {
    if (this.#closed) throw new KafkaError('unreachable', 'the client is closed');
    const key = `${purpose} ${address}`;
    let connection = this.#connections.get(key);
    if (!connection || connection.closed) {
      connection?.close();
      connection = new BrokerConnection(address, this.#settings, this.#logger);
      this.#connections.set(key, connection);
    }
    return connection;
  }

  async #askAnyBroker<Reply>(ask: (connection: BrokerConnection) => Promise<Reply>): Promise<Reply> {
    let failure: unknown;
    for (const address of this.#brokers) {
      try {
        const reply = await ask(this.#connect(address));
        this.#brokers = [...new Set([address, ...this.#brokers])];
        return reply;
      } catch (error) {
        if (kindOf(error) !== 'unreachable') throw error;
        failure ??= error;
      }
    }
    throw failure;
  }

  async #askCoordinator<Reply>(ask: (broker: Broker) => Promise<Reply>): Promise<Reply> {
    this.#coordinator ??= await this.#findCoordinator();
    return this.#connect(this.#coordinator)
      .call(ask)
      .catch((error) => {
        if (kindOf(error) === 'unreachable' || kindOf(error) === 'moving') this.#coordinator = null;
        throw error;
      });
  }

  async #findCoordinator(): Promise<string> {
    const request = { groupId: this.#settings.group, coordinatorType: GROUP_COORDINATOR };
    const { coordinator } = await this.#askAnyBroker((connection) =>
      connection.call((broker) => broker.findGroupCoordinator(request)),
    );
    return `${coordinator.host}:${coordinator.port}`;
  }
}

function byTopic<T extends TopicPartition, U>(items: readonly T[], describe: (item: T) => U): Map<string, U[]> {
  const groups = new Map<string, U[]>();
  for (const item of items) groups.set(item.topic, [...(groups.get(item.topic) ?? []), describe(item)]);
  return groups;
}
