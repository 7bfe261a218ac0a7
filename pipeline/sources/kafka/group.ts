import type { GroupMember, KafkaClient, Subscription, TopicPartition } from './client.ts';
import type { PartitionCursor } from './partition-cursor.ts';

/** Assigns each partition to the least loaded member that asked for its topic. Members may ask for different topics. */
export function assignPartitions(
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

export function subscribedTopics(subscriptions: readonly Subscription[]): string[] {
  return [...new Set(subscriptions.flatMap(({ topics }) => topics))].sort();
}

/** Copies the stored offsets to the consumer group. They are there for lag tools: Weir never reads them. */
export class GroupOffsets {
  readonly #member: GroupMember;
  readonly #published = new Map<string, PartitionCursor['stored']>();

  constructor(member: GroupMember) {
    this.#member = member;
  }

  async publish(client: KafkaClient, cursors: readonly PartitionCursor[]): Promise<void> {
    const changes = cursors.flatMap(({ topic, partition, key, stored, storedOffset: offset }) =>
      offset === null || this.#published.get(key) === stored ? [] : { topic, partition, offset, key, stored },
    );
    if (changes.length === 0) return;
    await client.commitOffsets(this.#member, changes);
    for (const { key, stored } of changes) this.#published.set(key, stored);
  }
}
