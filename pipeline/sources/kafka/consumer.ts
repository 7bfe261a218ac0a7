import type { Position } from '../../../storage/log/index.ts';
import { pause } from '../../../values/backoff.ts';
import { isError } from '../../../values/errors.ts';
import type { Chunk } from '../../chunk.ts';
import type { Intake, IntakeListeners } from '../../intake.ts';
import type { GroupMember, KafkaClient, TopicPartition } from './client.ts';
import { Fetcher, type FetcherDependencies } from './fetcher.ts';
import { PartitionCursor, positionKey } from './partition-cursor.ts';

export interface ConsumerDependencies extends FetcherDependencies {
  openIntake(listeners: IntakeListeners): Intake;
  /** Must see everything that any process has committed. */
  readPositions(): Promise<ReadonlyMap<string, Position>>;
}

// The subjects under which failures are reported.
const READING = 'reading the stored Kafka offsets';
const STORING = 'storing from Kafka';
const DELAY_AFTER_CONFLICT = 100;

/** Consumes the partitions of one assignment. After any failure it starts over from the stored offsets. */
export class AssignmentConsumer {
  cursors: readonly PartitionCursor[] = [];
  readonly #member: GroupMember;
  readonly #published = new Map<string, Position | null>();
  readonly #partitions: readonly TopicPartition[];
  readonly #dependencies: ConsumerDependencies;
  readonly #ending = new AbortController();
  #attempt = new AbortController();
  #flushAtEnd = false;
  #done = Promise.resolve();

  constructor(member: GroupMember, partitions: readonly TopicPartition[], dependencies: ConsumerDependencies) {
    this.#member = member;
    this.#partitions = partitions;
    this.#dependencies = dependencies;
  }

  start(): void {
    this.#done = this.#run();
  }

  /** Stops reading, and resolves when what was read is committed or has failed. */
  finish(): Promise<void> {
    this.#flushAtEnd = true;
    return this.abort();
  }

  /** Stops reading, and resolves when no write is in flight. */
  abort(): Promise<void> {
    this.#ending.abort();
    this.#attempt.abort();
    return this.#done;
  }

  /** Copies the stored offsets to the consumer group. They are there for lag tools: Weir never reads them. */
  async publishOffsets(client: KafkaClient): Promise<void> {
    const changes = this.cursors.flatMap(({ topic, partition, key, stored, storedOffset: offset }) =>
      offset === null || this.#published.get(key) === stored ? [] : { topic, partition, offset, key, stored },
    );
    if (changes.length === 0) return;
    await client.commitOffsets(this.#member, changes);
    for (const { key, stored } of changes) this.#published.set(key, stored);
  }

  async #run(): Promise<void> {
    const { retries, logger } = this.#dependencies;
    const { signal } = this.#ending;
    while (!signal.aborted) {
      this.#attempt = new AbortController();
      let subject = READING;
      try {
        const positions = await this.#dependencies.readPositions();
        retries.recover(READING);
        subject = STORING;
        await this.#consumeUntilFailure(positions, this.#attempt);
      } catch (error) {
        if (isError(error, 'position-conflict')) {
          logger.info(`${error.message}: going on from the stored offsets`);
          await pause(DELAY_AFTER_CONFLICT, signal);
        } else {
          await pause(retries.fail(subject, error), signal);
        }
      }
    }
    retries.forget(READING);
    retries.forget(STORING);
  }

  async #consumeUntilFailure(positions: ReadonlyMap<string, Position>, attempt: AbortController): Promise<void> {
    this.cursors = this.#partitions.map((each) => new PartitionCursor(each, positions.get(positionKey(each)) ?? null));
    const cursors = new Map(this.cursors.map((cursor) => [cursor.key, cursor]));

    const failures: unknown[] = [];
    const intake = this.#dependencies.openIntake({
      committed: (chunks) => this.#recordCommit(chunks, cursors),
      failed: (_chunks, error) => {
        failures.push(error);
        attempt.abort();
      },
    });
    try {
      await new Fetcher(this.cursors, intake, attempt.signal, this.#dependencies).run();
      if (this.#flushAtEnd && failures.length === 0) await intake.flush();
    } finally {
      await intake.abort();
    }
    if (failures.length > 0) throw failures[0];
  }

  #recordCommit(chunks: readonly Chunk[], cursors: ReadonlyMap<string, PartitionCursor>): void {
    this.#dependencies.retries.recover(STORING);
    for (const { advance, notice, bytes } of chunks) {
      this.#dependencies.client.giveBack(bytes);
      const cursor = advance && cursors.get(advance.key);
      if (cursor) cursor.stored = advance.to;
      if (notice) this.#dependencies.logger.warn(notice);
    }
  }
}
