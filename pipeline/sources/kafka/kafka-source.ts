import type { Logger } from 'pino';
import type { KafkaSettings } from '../../../config/index.ts';
import { pause } from '../../../values/backoff.ts';
import type { Source, SourceStatus } from '../source.ts';
import { type GroupMember, type KafkaClient, kindOf, type Subscription, type TopicPartition } from './client.ts';
import { AssignmentConsumer, type ConsumerDependencies } from './consumer.ts';
import { KafkajsClient } from './kafkajs/kafkajs-client.ts';
import { RetryTracker } from './retry-tracker.ts';
import { TopicMetadata } from './topic-metadata.ts';

type KafkaSourceDependencies = Pick<ConsumerDependencies, 'openIntake' | 'readPositions' | 'logger'>;

/** The subject under which failures of the whole connection are reported. */
const KAFKA = 'Kafka';
const MAX_HEARTBEAT_INTERVAL = 1_000;
const TOPIC_REFRESH_INTERVAL = 1_000;
/** How long a stop waits for the group to take the last offsets and the LeaveGroup request. */
const LEAVE_TIMEOUT = 3_000;

/** Stores the messages of some topics exactly once. The group assigns partitions, and the store holds their offsets. */
export class KafkaSource implements Source {
  readonly #settings: KafkaSettings;
  readonly #dependencies: KafkaSourceDependencies;
  readonly #logger: Logger;
  readonly #retries: RetryTracker;
  readonly #stopping = new AbortController();
  #client: KafkaClient | null = null;
  /** Kept through outages: under a new id this process would have to wait until the group gave up on the old one. */
  #member: GroupMember | null = null;
  /** This member's work in the group's current generation, from one rebalance to the next. */
  #consumer: AssignmentConsumer | null = null;
  #connected = false;
  #running: Promise<void> | null = null;
  #stopped: Promise<void> | null = null;

  constructor(settings: KafkaSettings, dependencies: KafkaSourceDependencies) {
    this.#settings = settings;
    this.#dependencies = dependencies;
    this.#logger = dependencies.logger;
    this.#retries = new RetryTracker(dependencies.logger);
  }

  start(): void {
    this.#running ??= this.#run();
  }

  /** Resolves once what was read is committed, and the group is told if it can be reached. */
  stop(): Promise<void> {
    this.#stopped ??= this.#stop();
    return this.#stopped;
  }

  status(): SourceStatus {
    const partitions = (this.#consumer?.cursors ?? []).map((cursor) => {
      const stored = cursor.unstoredOffset;
      const end = Math.max(cursor.end ?? stored, stored);
      return { topic: cursor.topic, partition: cursor.partition, stored, end, lag: end - stored };
    });
    return { kafka: { connected: this.#connected, error: this.#retries.summary(), partitions } };
  }

  async #stop(): Promise<void> {
    // Heartbeats go on during the flush, so that no other member starts on these partitions meanwhile.
    await this.#consumer?.finish();
    this.#stopping.abort();
    this.#client?.close();
    await this.#running;
    await this.#leaveGroup();
    this.#connected = false;
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      const client = new KafkajsClient(this.#settings, this.#logger);
      this.#client = client;
      try {
        await this.#stayInGroup(client);
      } catch (error) {
        this.#connected = false;
        client.close();
        if (!signal.aborted) await pause(this.#retries.fail(KAFKA, error), signal);
      }
    }
  }

  async #stayInGroup(client: KafkaClient): Promise<void> {
    const metadata = new TopicMetadata(client, this.#retries);
    while (!this.#stopping.signal.aborted) {
      try {
        await this.#runGeneration(client, metadata);
      } catch (error) {
        const kind = kindOf(error);
        if (kind !== 'rebalancing' && kind !== 'evicted') throw error;
        if (kind === 'evicted') this.#member = null;
        // These partitions may be another member's by now.
        this.#consumer = null;
      }
    }
  }

  /** Joins the group and consumes the partitions that it assigns, until the next rebalance. */
  async #runGeneration(client: KafkaClient, metadata: TopicMetadata): Promise<void> {
    const { group, topics } = this.#settings;
    const { member, subscriptions } = await client.joinGroup(this.#member?.id ?? '');
    this.#member = member;

    // Only the group's leader has subscriptions, and so only it watches the other members' topics.
    const groupTopics = subscribedTopics(subscriptions);
    const watchedTopics = [...new Set([...topics, ...groupTopics])];
    const partitionCounts = () => groupTopics.map((topic) => metadata.partitionCount(topic)).join();
    await metadata.refresh(watchedTopics);
    const assignedCounts = partitionCounts();
    const assignments = assignPartitions(subscriptions, (topic) => metadata.partitionCount(topic));
    const partitions = await client.syncGroup(member, assignments);

    this.#connected = true;
    this.#retries.recover(KAFKA);
    const names = partitions.map(({ topic, partition }) => `${topic}:${partition}`);
    this.#logger.info({ partitions: names }, `joined the Kafka group ${group}`);

    const consumer = new AssignmentConsumer(member, partitions, {
      ...this.#dependencies,
      client,
      metadata,
      retries: this.#retries,
      tombstonesDelete: this.#settings.tombstones === 'delete',
    });
    this.#consumer = consumer;
    if (!this.#stopped) consumer.start();
    const heartbeatInterval = Math.min(this.#settings.sessionTimeout / 3, MAX_HEARTBEAT_INTERVAL);
    try {
      await repeatTogether(this.#stopping.signal, [
        { every: heartbeatInterval, step: () => this.#heartbeat(client, member, consumer) },
        {
          every: TOPIC_REFRESH_INTERVAL,
          step: () => metadata.refresh(watchedTopics),
          until: () => partitionCounts() !== assignedCounts,
        },
      ]);
    } finally {
      await consumer.abort();
      metadata.drop(groupTopics.filter((topic) => !topics.includes(topic)));
    }
  }

  async #heartbeat(client: KafkaClient, member: GroupMember, consumer: AssignmentConsumer): Promise<void> {
    await client.heartbeat(member);
    // If this fails for a reason that matters, so will the next heartbeat.
    await consumer.publishOffsets(client).catch((error) => {
      this.#logger.debug({ err: error }, 'cannot commit offsets to the Kafka group');
    });
  }

  /** Uses a fresh client, because the old one's socket may have been stuck in a join. */
  async #leaveGroup(): Promise<void> {
    if (!this.#member) return;
    const client = new KafkajsClient(this.#settings, this.#logger);
    const deadline = setTimeout(() => client.close(), LEAVE_TIMEOUT);
    const logFailure = (error: unknown) => this.#logger.debug({ err: error }, 'cannot take leave of the Kafka group');
    await this.#consumer?.publishOffsets(client).catch(logFailure);
    await client.leaveGroup(this.#member).catch(logFailure);
    clearTimeout(deadline);
    client.close();
  }
}

interface PeriodicStep {
  every: number;
  step(): Promise<void>;
  until?(): boolean;
}

/** Repeats each step at its own pace, and ends them all as soon as one fails or is done, or `signal` aborts. */
async function repeatTogether(signal: AbortSignal, steps: PeriodicStep[]): Promise<void> {
  if (signal.aborted) return;
  const over = new AbortController();
  const end = () => over.abort();
  signal.addEventListener('abort', end);
  try {
    await Promise.race(steps.map((each) => repeat(each, over.signal)));
  } finally {
    signal.removeEventListener('abort', end);
    end();
  }
}

async function repeat({ every, step, until }: PeriodicStep, signal: AbortSignal): Promise<void> {
  while (!until?.()) {
    await pause(every, signal);
    if (signal.aborted) return;
    await step();
  }
}

/** Assigns each partition to the least loaded member that asked for its topic. Members may ask for different topics. */
function assignPartitions(
  subscriptions: readonly Subscription[],
  partitionCount: (topic: string) => number,
): Map<string, TopicPartition[]> {
  const members = subscriptions
    .map((subscription) => ({ ...subscription, partitions: [] as TopicPartition[] }))
    .sort((a, b) => a.memberId.localeCompare(b.memberId));

  for (const topic of subscribedTopics(subscriptions)) {
    const subscribers = members.filter(({ topics }) => topics.includes(topic));
    for (let partition = 0; partition < partitionCount(topic); partition++) {
      const leastLoaded = subscribers.reduce((best, next) =>
        next.partitions.length < best.partitions.length ? next : best,
      );
      leastLoaded.partitions.push({ topic, partition });
    }
  }
  return new Map(members.map(({ memberId, partitions }) => [memberId, partitions]));
}

function subscribedTopics(subscriptions: readonly Subscription[]): string[] {
  return [...new Set(subscriptions.flatMap(({ topics }) => topics))].sort();
}
