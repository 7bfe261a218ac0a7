import type { Subscription, TopicPartition } from './client.ts';

/** Deals each partition to the least loaded member that asked for its topic. Members may ask for different topics. */
export function assignPartitions(
  subscriptions: readonly Subscription[],
  partitionCount: (topic: string) => number,
): Map<string, TopicPartition[]> {
  const members = subscriptions
    .map((subscription) => ({ ...subscription, partitions: [] as TopicPartition[] }))
    .sort((a, b) => a.memberId.localeCompare(b.memberId));

  for (const topic of subscribedTopics(subscriptions)) {
    const takers = members.filter(({ topics }) => topics.includes(topic));
    for (let partition = 0; partition < partitionCount(topic); partition++) {
      const taker = takers.reduce((best, next) => (next.partitions.length < best.partitions.length ? next : best));
      taker.partitions.push({ topic, partition });
    }
  }
  return new Map(members.map(({ memberId, partitions }) => [memberId, partitions]));
}

export function subscribedTopics(subscriptions: readonly Subscription[]): string[] {
  return [...new Set(subscriptions.flatMap(({ topics }) => topics))].sort();
}
