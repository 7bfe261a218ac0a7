import type { Position } from '../../storage/log/position.ts';
import type { KafkaChunk } from '../intake.ts';
import type { TopicPartition } from './client.ts';
import type { Selection } from './select-batches.ts';

export function positionKey({ topic, partition }: TopicPartition): string {
  return `kafka:${topic}:${partition}`;
}

/** What the leader still has of a partition. */
export interface Extent {
  earliest: number;
  end: number;
  /** The first offset written since its election, if it knows. */
  electedAt: number | null;
}

/**
 * Where to read one partition, and how its chunks chain. A jump stays a plan until a fetch from there succeeds,
 * and is then committed together with its notice.
 *
 * | Kafka has                     | Generation | Goes on from                              |
 * | ----------------------------- | ---------- | ----------------------------------------- |
 * | no stored position to compare | 0          | the earliest offset                       |
 * | only later offsets            | the same   | the earliest offset                       |
 * | another topic id              | the next   | the earliest offset                       |
 * | fewer offsets, the same id    | the next   | the first offset written since it was cut |
 * | fewer offsets, no ids         | the next   | the earliest offset                       |
 */
export class PartitionCursor implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  readonly key: string;
  /** What the store has committed. */
  stored: Position | null;
  /** The high watermark, once a broker has told it. */
  end: number | null = null;
  /** What the store will have once every chunk is committed. */
  #added: Position | null;
  #plan: { position: Position; notice?: string };
  #topicId = '';
  /** Where this generation's first chunk began, if this cursor made it. */
  #generationStart = 0;

  constructor({ topic, partition }: TopicPartition, stored: Position | null) {
    this.topic = topic;
    this.partition = partition;
    this.key = positionKey(this);
    this.stored = stored;
    this.#added = stored;
    this.#plan = this.#planFor('');
  }

  /** Where the next fetch starts. */
  get position(): Position {
    return this.#plan.position;
  }

  get topicId(): string {
    return this.#topicId;
  }

  /** The stored offset, if it counts in the log that Kafka has now. */
  get storedOffset(): number | null {
    return this.stored?.generation === this.position.generation ? this.stored.next : null;
  }

  /** The first offset that is not stored, also while nothing of this generation is. */
  get unstoredOffset(): number {
    const begun = this.#added?.generation === this.position.generation;
    return this.storedOffset ?? (begun ? this.#generationStart : this.position.next);
  }

  get name(): string {
    return `partition ${this.partition} of topic ${this.topic}`;
  }

  /** Takes note of the id that the topic has now. */
  identify(topicId: string): void {
    if (topicId === this.#topicId) return;
    this.#topicId = topicId;
    this.#plan = this.#planFor(topicId);
  }

  /** Moves into the partition, after the leader said that the position is outside it. */
  relocate({ earliest, end, electedAt }: Extent): void {
    const { position, notice } = this.#plan;
    const added = this.#added;
    const sameTopic = this.#topicId !== '' && this.#topicId === added?.identity;
    const continuing = added?.generation === position.generation;

    if (added === null || !(continuing || sameTopic)) {
      this.#plan = { position: { ...position, next: earliest }, notice };
    } else if (continuing && position.next < earliest) {
      const lost = `${earliest - added.next} offsets (${added.next} to ${earliest - 1})`;
      this.#plan = {
        position: { ...position, next: earliest },
        notice: `${this.name} lost ${lost}: they expired in Kafka before they were stored`,
      };
    } else {
      const next = sameTopic ? Math.max(earliest, Math.min(electedAt ?? end, end, added.next)) : earliest;
      const cause = sameTopic ? 'was truncated' : 'was re-created or truncated';
      this.#plan = {
        position: { ...position, generation: added.generation + 1, next },
        notice: `${this.name} ${cause} below the stored offset ${added.next}: going on from offset ${next}`,
      };
    }
  }

  /** Turns what was fetched from `position` into the next chunk, or null if there is nothing to record. */
  advance({ bytes, records, size, next }: Selection): KafkaChunk | null {
    const { position, notice } = this.#plan;
    if (next === position.next && notice === undefined) return null;

    const advance = { key: this.key, from: this.#added, to: { ...position, next } };
    if (this.#added?.generation !== position.generation) this.#generationStart = position.next;
    this.#added = advance.to;
    this.#plan = { position: advance.to };
    return {
      framing: 'kafka',
      source: `kafka:${this.topic}`,
      stream: `kafka:${this.topic}:${position.generation}:${this.partition}`,
      bytes,
      records,
      size,
      firstOffset: position.next,
      advance,
      ...(notice !== undefined && { notice }),
    };
  }

  #planFor(topicId: string): { position: Position; notice?: string } {
    const added = this.#added;
    if (added === null) return { position: { generation: 0, identity: topicId, next: 0 } };
    const recreated = topicId !== '' && added.identity !== '' && topicId !== added.identity;
    if (!recreated) return { position: { ...added, identity: topicId || added.identity } };
    return {
      position: { generation: added.generation + 1, identity: topicId, next: 0 },
      notice: `topic ${this.topic} was re-created: partition ${this.partition}, stored up to offset ${added.next}, is read from its start`,
    };
  }
}
