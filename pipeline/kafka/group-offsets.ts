import type { KafkaClient, Member } from './client.ts';
import type { PartitionCursor } from './partition-cursor.ts';

/** Copies the stored offsets to the consumer group. They are there for lag tools: Weir never reads them. */
export class GroupOffsets {
  readonly #member: Member;
  readonly #published = new Map<string, PartitionCursor['stored']>();

  constructor(member: Member) {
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
