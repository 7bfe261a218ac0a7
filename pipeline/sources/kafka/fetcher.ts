import type { Logger } from 'pino';
import { pause } from '../../../values/backoff.ts';
import { messageOf } from '../../../values/errors.ts';
import type { Intake } from '../../intake.ts';
import { type FetchedPartition, type KafkaClient, KafkaError, kindOf, type Leader } from './client.ts';
import type { PartitionCursor } from './partition-cursor.ts';
import type { RetryTracker } from './retry-tracker.ts';
import type { TopicMetadata } from './topic-metadata.ts';

export interface FetcherDependencies {
  client: KafkaClient;
  metadata: TopicMetadata;
  retries: RetryTracker;
  logger: Logger;
  tombstonesDelete: boolean;
}

interface FetchTarget {
  cursor: PartitionCursor;
  leader: Leader;
}

/** How often the fetcher looks for partitions whose leader has no loop yet. */
const ROUTING_INTERVAL = 100;
const END_REFRESH_INTERVAL = 2_000;

const NO_LEADER = new KafkaError('moving', 'it has no leader');

/** Moves partitions from their leaders into one intake, with a loop per leader so that none holds up another. */
export class Fetcher {
  readonly #cursors: readonly PartitionCursor[];
  readonly #intake: Intake;
  readonly #dependencies: FetcherDependencies;
  readonly #signal: AbortSignal;
  /** The partitions that a loop is fetching, and the addresses of the leaders that have a loop. */
  readonly #busy = new Set<PartitionCursor | string>();
  readonly #pausedUntil = new Map<PartitionCursor, number>();

  /** Nothing is added to the intake once `signal` has aborted. */
  constructor(
    cursors: readonly PartitionCursor[],
    intake: Intake,
    signal: AbortSignal,
    dependencies: FetcherDependencies,
  ) {
    this.#cursors = cursors;
    this.#intake = intake;
    this.#signal = signal;
    this.#dependencies = dependencies;
  }

  /** Resolves soon after the signal, without waiting for any broker. */
  async run(): Promise<void> {
    while (!this.#signal.aborted) {
      for (const { leader } of this.#readyTargets()) {
        if (!this.#busy.has(leader.address)) void this.#fetchFrom(leader.address);
      }
      await pause(ROUTING_INTERVAL, this.#signal);
    }
    for (const cursor of this.#cursors) this.#dependencies.retries.forget(cursor.name);
  }

  #readyTargets(): FetchTarget[] {
    const now = Date.now();
    return this.#cursors.flatMap((cursor) => {
      if (this.#busy.has(cursor) || (this.#pausedUntil.get(cursor) ?? 0) > now) return [];
      const location = this.#dependencies.metadata.locate(cursor);
      if (!location) return [];
      if (!location.leader) {
        this.#backOff(cursor, NO_LEADER);
        return [];
      }
      cursor.setLeader(location.topicId, location.leader.epoch);
      return { cursor, leader: location.leader };
    });
  }

  /** Fetches from one broker for as long as it leads a partition that is ready. */
  async #fetchFrom(address: string): Promise<void> {
    this.#busy.add(address);
    for (let round = 0; !this.#signal.aborted; round++) {
      const targets = this.#readyTargets().filter(({ leader }) => leader.address === address);
      if (targets.length === 0) break;
      // The broker fills its reply in the order asked, so the partitions take turns at the front.
      targets.push(...targets.splice(0, round % targets.length));

      for (const { cursor } of targets) this.#busy.add(cursor);
      const valid = (await Promise.all(targets.map((target) => this.#validate(target)))).flat();
      // A fetch names all its topics by id or none, so those without an id take their turns apart.
      const together = valid.filter(({ cursor }) => cursor.hasTopicId === valid[0].cursor.hasTopicId);
      if (together.length > 0 && !this.#signal.aborted) await this.#fetch(address, together);
      for (const { cursor } of targets) this.#busy.delete(cursor);
    }
    this.#busy.delete(address);
  }

  /** Returns the target, unless its position cannot be trusted yet. */
  async #validate(target: FetchTarget): Promise<FetchTarget[]> {
    const { cursor, leader } = target;
    try {
      if (!cursor.validated) await cursor.validate(this.#dependencies.client.logOf(cursor, leader));
      return [target];
    } catch (error) {
      this.#backOff(cursor, error);
      return [];
    }
  }

  async #fetch(address: string, targets: FetchTarget[]): Promise<void> {
    const { client } = this.#dependencies;
    const requests = targets.map(({ cursor: { topic, partition, position }, leader }) => {
      return { topic, partition, topicId: position.identity, offset: position.next, leaderEpoch: leader.epoch };
    });
    const results = await client.fetch(address, requests).catch((error: KafkaError) => targets.map(() => error));

    for (const [index, { cursor, leader }] of targets.entries()) {
      if (this.#signal.aborted) return;
      const result = results[index];
      try {
        if (!(result instanceof Error)) await this.#waitForRoom(this.#addChunk(cursor, result), targets);
        else if (result.kind === 'out-of-range') await cursor.relocate(client.logOf(cursor, leader));
        else throw result;
      } catch (error) {
        this.#backOff(cursor, error);
      }
    }
  }

  /** Returns the intake's promise of room, or null if there was nothing to add. */
  #addChunk(cursor: PartitionCursor, fetched: FetchedPartition): Promise<void> | null {
    const chunk = cursor.advance(fetched);
    this.#dependencies.retries.recover(cursor.name);
    return chunk && this.#intake.add({ ...chunk, tombstonesDelete: this.#dependencies.tombstonesDelete });
  }

  /** Nothing is fetched while the intake is full, so the high watermarks are polled to keep the lag up to date. */
  async #waitForRoom(room: Promise<void> | null, targets: FetchTarget[]): Promise<void> {
    if (!room) return;
    const timer = setInterval(() => targets.map((target) => this.#refreshEnd(target)), END_REFRESH_INTERVAL).unref();
    await room;
    clearInterval(timer);
  }

  async #refreshEnd({ cursor, leader }: FetchTarget): Promise<void> {
    if (this.#signal.aborted) return;
    try {
      cursor.end = await this.#dependencies.client.logOf(cursor, leader).highWatermark();
    } catch (error) {
      this.#dependencies.logger.debug({ err: error }, `cannot find the end of ${cursor.name}`);
    }
  }

  #backOff(cursor: PartitionCursor, error: unknown): void {
    if (this.#signal.aborted) return;
    // A broker that restarts is as ordinary as a leader that moves.
    const failure = kindOf(error) === 'unreachable' ? new KafkaError('moving', messageOf(error)) : error;
    this.#pausedUntil.set(cursor, Date.now() + this.#dependencies.retries.fail(cursor.name, failure));
  }
}
