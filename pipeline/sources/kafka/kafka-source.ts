import type { Logger } from 'pino';
import type { KafkaSettings } from '../../../config/settings.ts';
import { pause } from '../../../values/backoff.ts';
import type { Source, SourceStatus } from '../source.ts';
import { type GroupMember, type KafkaClient, kindOf } from './client.ts';
import { AssignmentConsumer, type KafkaDestination } from './consumer.ts';
import { assignPartitions, GroupOffsets, subscribedTopics } from './group.ts';
import { KafkajsClient } from './kafkajs/kafkajs-client.ts';
import { repeatTogether } from './pacing.ts';
import { RetryTracker } from './retry-tracker.ts';
import { TopicMetadata } from './topic-metadata.ts';

export interface KafkaSourceDependencies extends KafkaDestination {
  logger: Logger;
}

/** One generation of the group, as this member lives it. */
interface GroupGeneration {
  feed: AssignmentConsumer;
  offsets: GroupOffsets;
}

const KAFKA = 'Kafka';
const LONGEST_HEARTBEAT_INTERVAL = 1_000;
const TOPIC_REFRESH_INTERVAL = 1_000;
/** How long a stop waits for the group to take the last offsets and the goodbye. */
const FAREWELL_TIMEOUT = 3_000;

/** Stores the messages of some topics exactly once. The group shares out partitions; the store says where they stand. */
export class KafkaSource implements Source {
  readonly #settings: KafkaSettings;
  readonly #store: KafkaDestination;
  readonly #logger: Logger;
  readonly #setbacks: RetryTracker;
  readonly #stopping = new AbortController();
  #client: KafkaClient | null = null;
  /** Kept through outages: under a new id we would have to wait until the group gave up on the old one. */
  #member: GroupMember | null = null;
  #term: GroupGeneration | null = null;
  #connected = false;
  #running: Promise<void> | null = null;
  #stopped: Promise<void> | null = null;

  constructor(settings: KafkaSettings, dependencies: KafkaSourceDependencies) {
    this.#settings = settings;
    this.#store = dependencies;
    this.#logger = dependencies.logger;
    this.#setbacks = new RetryTracker(dependencies.logger);
  }

  /** Returns at once. Brokers and topics that are not there are waited for. */
  start(): void {
    this.#running ??= this.#run();
  }

  /** Resolves once what was read is committed, and the group is told if it can be reached. */
  stop(): Promise<void> {
    this.#stopped ??= this.#stop();
    return this.#stopped;
  }

  status(): SourceStatus {
    const partitions = (this.#term?.feed.cursors ?? []).map((cursor) => {
      const stored = cursor.unstoredOffset;
      const end = Math.max(cursor.end ?? stored, stored);
      return { topic: cursor.topic, partition: cursor.partition, stored, end, lag: end - stored };
    });
    return { kafka: { connected: this.#connected, error: this.#setbacks.summary(), partitions } };
  }

  async #stop(): Promise<void> {
    // Heartbeats go on during the flush, so that no other member starts on these partitions meanwhile.
    await this.#term?.feed.finish();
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
        if (!signal.aborted) await pause(this.#setbacks.fail(KAFKA, error), signal);
      }
    }
  }

  async #stayInGroup(client: KafkaClient): Promise<void> {
    const directory = new TopicMetadata(client, this.#setbacks);
    while (!this.#stopping.signal.aborted) {
      try {
        await this.#serveTerm(client, directory);
      } catch (error) {
        const kind = kindOf(error);
        if (kind !== 'rebalancing' && kind !== 'evicted') throw error;
        if (kind === 'evicted') this.#member = null;
        // Our partitions may be another member's by now.
        this.#term = null;
      }
    }
  }

  /** Joins the group and feeds the partitions it hands out, until they have to be handed out again. */
  async #serveTerm(client: KafkaClient, directory: TopicMetadata): Promise<void> {
    const { group, topics } = this.#settings;
    const { member, subscriptions } = await client.joinGroup(this.#member?.id ?? '');
    this.#member = member;

    // Only the group's leader has subscriptions, and so only it watches the other members' topics.
    const sharedTopics = subscribedTopics(subscriptions);
    const watchedTopics = [...new Set([...topics, ...sharedTopics])];
    const layout = () => sharedTopics.map((topic) => directory.partitionCount(topic)).join();
    await directory.refresh(watchedTopics);
    const sharedLayout = layout();
    const plan = assignPartitions(subscriptions, (topic) => directory.partitionCount(topic));
    const partitions = await client.syncGroup(member, plan);

    this.#connected = true;
    this.#setbacks.recover(KAFKA);
    const names = partitions.map(({ topic, partition }) => `${topic}:${partition}`);
    this.#logger.info({ partitions: names }, `joined the Kafka group ${group}`);

    const feed = new AssignmentConsumer(partitions, this.#store, {
      client,
      directory,
      retries: this.#setbacks,
      logger: this.#logger,
      tombstonesDelete: this.#settings.tombstones === 'delete',
    });
    const term = { feed, offsets: new GroupOffsets(member) };
    this.#term = term;
    if (!this.#stopped) feed.start();
    try {
      await repeatTogether(this.#stopping.signal, [
        { every: this.#heartbeatInterval, step: () => this.#heartbeat(client, member, term) },
        {
          every: TOPIC_REFRESH_INTERVAL,
          step: () => directory.refresh(watchedTopics),
          until: () => layout() !== sharedLayout,
        },
      ]);
    } finally {
      await feed.abort();
      directory.drop(sharedTopics.filter((topic) => !topics.includes(topic)));
    }
  }

  get #heartbeatInterval(): number {
    return Math.min(this.#settings.sessionTimeout / 3, LONGEST_HEARTBEAT_INTERVAL);
  }

  async #heartbeat(client: KafkaClient, member: GroupMember, { feed, offsets }: GroupGeneration): Promise<void> {
    await client.heartbeat(member);
    // If this fails for a reason that matters, so will the next heartbeat.
    await offsets.publish(client, feed.cursors).catch((error) => {
      this.#logger.debug({ err: error }, 'cannot commit offsets to the Kafka group');
    });
  }

  /** On a fresh client, because the old one's socket may have been stuck in a join. */
  async #leaveGroup(): Promise<void> {
    if (!this.#member) return;
    const client = new KafkajsClient(this.#settings, this.#logger);
    const deadline = setTimeout(() => client.close(), FAREWELL_TIMEOUT);
    const note = (error: unknown) => this.#logger.debug({ err: error }, 'cannot take leave of the Kafka group');
    await this.#term?.offsets.publish(client, this.#term.feed.cursors).catch(note);
    await client.leaveGroup(this.#member).catch(note);
    clearTimeout(deadline);
    client.close();
  }
}
