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
  directory: TopicMetadata;
  retries: RetryTracker;
  logger: Logger;
  tombstonesDelete: boolean;
}

interface FetchTarget {
  cursor: PartitionCursor;
  leader: Leader;
}

const ROUTING_INTERVAL = 100;
const END_REFRESH_INTERVAL = 2_000;

const NO_LEADER = new KafkaError('moving', 'it has no leader');

/** Moves partitions from their leaders into one intake, with a loop per leader so that none holds up another. */
export class Fetcher {
  readonly #cursors: readonly PartitionCursor[];
  readonly #intake: Intake;
  readonly #with: FetcherDependencies;
  readonly #signal: AbortSignal;
  /** The partitions in the hands of a loop, and the leaders that have one. */
  readonly #busy = new Set<PartitionCursor | string>();
  readonly #restingUntil = new Map<PartitionCursor, number>();

  /** Nothing is added to the intake once `signal` has aborted. */
  constructor(cursors: readonly PartitionCursor[], intake: Intake, signal: AbortSignal, others: FetcherDependencies) {
    this.#cursors = cursors;
    this.#intake = intake;
    this.#signal = signal;
    this.#with = others;
  }

  /** Resolves soon after the signal, without waiting for any broker. */
  async run(): Promise<void> {
    while (!this.#signal.aborted) {
      for (const { leader } of this.#readyTargets()) {
        if (!this.#busy.has(leader.address)) void this.#follow(leader.address);
      }
      await pause(ROUTING_INTERVAL, this.#signal);
    }
    for (const cursor of this.#cursors) this.#with.retries.forget(cursor.name);
  }

  #readyTargets(): FetchTarget[] {
    const now = Date.now();
    return this.#cursors.flatMap((cursor) => {
      if (this.#busy.has(cursor) || (this.#restingUntil.get(cursor) ?? 0) > now) return [];
      const place = this.#with.directory.locate(cursor);
      if (!place) return [];
      if (!place.leader) {
        this.#rest(cursor, NO_LEADER);
        return [];
      }
      cursor.follow(place.topicId, place.leader.epoch);
      return { cursor, leader: place.leader };
    });
  }

  /** Fetches from one broker for as long as it leads a partition that is ready. */
  async #follow(address: string): Promise<void> {
    this.#busy.add(address);
    for (let round = 0; !this.#signal.aborted; round++) {
      const targets = this.#readyTargets().filter(({ leader }) => leader.address === address);
      if (targets.length === 0) break;
      // The broker fills its reply in the order asked, so the partitions take turns at the front.
      targets.push(...targets.splice(0, round % targets.length));

      for (const { cursor } of targets) this.#busy.add(cursor);
      const valid = (await Promise.all(targets.map((target) => this.#validate(target)))).flat();
      // A fetch names all its topics by id or none, so those without an id take their turns apart.
      const alike = valid.filter(({ cursor }) => cursor.hasTopicId === valid[0].cursor.hasTopicId);
      if (alike.length > 0 && !this.#signal.aborted) await this.#fetch(address, alike);
      for (const { cursor } of targets) this.#busy.delete(cursor);
    }
    this.#busy.delete(address);
  }

  /** Returns the target, unless its position cannot be trusted yet. */
  async #validate(target: FetchTarget): Promise<FetchTarget[]> {
    const { cursor, leader } = target;
    try {
      if (!cursor.validated) await cursor.validate(this.#with.client.logOf(cursor, leader));
      return [target];
    } catch (error) {
      this.#rest(cursor, error);
      return [];
    }
  }

  async #fetch(address: string, targets: FetchTarget[]): Promise<void> {
    const { client } = this.#with;
    const requests = targets.map(({ cursor: { topic, partition, position }, leader }) => {
      return { topic, partition, topicId: position.identity, offset: position.next, leaderEpoch: leader.epoch };
    });
    const results = await client.fetch(address, requests).catch((error: KafkaError) => targets.map(() => error));

    for (const [index, { cursor, leader }] of targets.entries()) {
      if (this.#signal.aborted) return;
      const result = results[index];
      try {
        if (!(result instanceof Error)) await this.#waitForRoom(this.#hand(cursor, result), targets);
        else if (result.kind === 'out-of-range') await cursor.relocate(client.logOf(cursor, leader));
        else throw result;
      } catch (error) {
        this.#rest(cursor, error);
      }
    }
  }

  /** Returns the intake's promise of room, or null if there was nothing to add. */
  #hand(cursor: PartitionCursor, fetched: FetchedPartition): Promise<void> | null {
    const chunk = cursor.advance(fetched);
    this.#with.retries.recover(cursor.name);
    return chunk && this.#intake.add({ ...chunk, tombstonesDelete: this.#with.tombstonesDelete });
  }

  /** Meanwhile nothing is fetched, so the ends are asked for: lag must show most when the store is slow. */
  async #waitForRoom(room: Promise<void> | null, targets: FetchTarget[]): Promise<void> {
    if (!room) return;
    const timer = setInterval(() => this.#refreshEnds(targets), END_REFRESH_INTERVAL).unref();
    await room;
    clearInterval(timer);
  }

  #refreshEnds(targets: FetchTarget[]): void {
    if (this.#signal.aborted) return;
    for (const { cursor, leader } of targets) {
      const log = this.#with.client.logOf(cursor, leader);
      log.highWatermark().then(
        (end) => {
          cursor.end = end;
        },
        (error) => this.#with.logger.debug({ err: error }, `cannot find the end of ${cursor.name}`),
      );
    }
  }

  #rest(cursor: PartitionCursor, error: unknown): void {
    if (this.#signal.aborted) return;
    // A broker that restarts is as ordinary as a leader that moves.
    const setback = kindOf(error) === 'unreachable' ? new KafkaError('moving', messageOf(error)) : error;
    this.#restingUntil.set(cursor, Date.now() + this.#with.retries.fail(cursor.name, setback));
  }
}
