import { type KafkaClient, KafkaError, type Leader, type Topic, type TopicPartition } from './client.ts';
import type { RetryTracker } from './retry-tracker.ts';

/** The latest metadata of some topics. A topic that is missing or forbidden holds up no other. */
export class TopicMetadata {
  readonly #client: KafkaClient;
  readonly #retries: RetryTracker;
  readonly #topics = new Map<string, Topic>();
  readonly #forbiddenUntil = new Map<string, number>();

  constructor(client: KafkaClient, retries: RetryTracker) {
    this.#client = client;
    this.#retries = retries;
  }

  async refresh(names: readonly string[]): Promise<void> {
    const due = names.filter((name) => (this.#forbiddenUntil.get(name) ?? 0) <= Date.now());
    for (const topic of await this.#client.describeTopics(due)) {
      const subject = `topic ${topic.name}`;
      if (topic.error === null) {
        this.#topics.set(topic.name, topic);
        this.#retries.recover(subject);
        continue;
      }
      this.#topics.delete(topic.name);
      const missing = topic.error.kind === 'no-such-topic';
      const delay = this.#retries.fail(subject, missing ? NOT_CREATED : topic.error);
      if (topic.error.kind === 'refused') this.#forbiddenUntil.set(topic.name, Date.now() + delay);
    }
  }

  /** Stops reporting on these topics, and forgets what is known of them. */
  drop(names: readonly string[]): void {
    for (const name of names) {
      this.#topics.delete(name);
      this.#retries.forget(`topic ${name}`);
    }
  }

  /** 0 for a topic that cannot be read. */
  partitionCount(topic: string): number {
    return this.#topics.get(topic)?.leaders.length ?? 0;
  }

  /** Null for a partition that does not exist. */
  locate({ topic, partition }: TopicPartition): { topicId: string; leader: Leader | null } | null {
    const known = this.#topics.get(topic);
    return known && partition < known.leaders.length ? { topicId: known.id, leader: known.leaders[partition] } : null;
  }
}

const NOT_CREATED = new KafkaError('no-such-topic', 'it does not exist, and Weir creates no topics');
