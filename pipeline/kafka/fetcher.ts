import type { Logger } from 'pino';
import type { Intake } from '../intake.ts';
import { type Fetched, type KafkaClient, KafkaError, type Leader } from './client.ts';
import { pause } from './pacing.ts';
import type { PartitionCursor } from './partition-cursor.ts';
import { selectBatches } from './select-batches.ts';
import type { Setbacks } from './setbacks.ts';
import type { TopicDirectory } from './topic-directory.ts';

export interface FetcherDependencies {
  client: KafkaClient;
  directory: TopicDirectory;
  setbacks: Setbacks;
  logger: Logger;
}

interface Target {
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
  #round = 0;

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
    for (const cursor of this.#cursors) this.#with.setbacks.forget(cursor.name);
  }

  #readyTargets(): Target[] {
    const now = Date.now();
    return this.#cursors.flatMap((cursor) => {
      if (this.#busy.has(cursor) || (this.#restingUntil.get(cursor) ?? 0) > now) return [];
      const place = this.#with.directory.locate(cursor);
      if (!place) return [];
      cursor.identify(place.topicId);
      if (place.leader) return { cursor, leader: place.leader };
      this.#rest(cursor, NO_LEADER);
      return [];
    });
  }

  /** Fetches from one broker for as long as it leads a partition that is ready. */
  async #follow(address: string): Promise<void> {
    this.#busy.add(address);
    while (!this.#signal.aborted) {
      const targets = this.#readyTargets().filter(({ leader }) => leader.address === address);
      if (targets.length === 0) break;
      // The broker fills its reply in the order asked, so the partitions take turns at the front.
      targets.push(...targets.splice(0, this.#round++ % targets.length));

      for (const { cursor } of targets) this.#busy.add(cursor);
      await this.#fetch(address, targets);
      for (const { cursor } of targets) this.#busy.delete(cursor);
    }
    this.#busy.delete(address);
  }

  async #fetch(address: string, targets: Target[]): Promise<void> {
    const requests = targets.map(({ cursor: { topic, partition, topicId, position }, leader }) => {
      return { topic, partition, topicId, offset: position.next, leaderEpoch: leader.epoch };
    });
    const results = await this.#with.client.fetch(address, requests).catch((error: KafkaError) => {
      // A broker that restarts is as ordinary as a leader that moves.
      const setback = error.kind === 'unreachable' ? new KafkaError('moving', error.message) : error;
      return targets.map(() => setback);
    });

    for (const [index, target] of targets.entries()) {
      if (this.#signal.aborted) return;
      const result = results[index];
      try {
        if (!(result instanceof Error)) await this.#waitForRoom(this.#hand(target.cursor, result), targets);
        else if (result.kind === 'out-of-range') await this.#relocate(target);
        else throw result;
      } catch (error) {
        this.#rest(target.cursor, error);
      }
    }
  }

  /** Returns the intake's promise of room, or null if there was nothing to add. */
  #hand(cursor: PartitionCursor, fetched: Fetched): Promise<void> | null {
    const offset = cursor.position.next;
    const selection = selectBatches(fetched, offset);
    cursor.end = fetched.end;
    if (selection.next === offset && fetched.batches.length > 0) {
      // A broker may send a batch that is newer than the end it reports, so this counts only if it lasts.
      throw new KafkaError(
        'moving',
        `the broker's log is damaged: the batch at offset ${offset} has a wrong length or offset`,
      );
    }
    this.#with.setbacks.recover(cursor.name);
    const chunk = cursor.advance(selection);
    return chunk && this.#intake.add(chunk);
  }

  /** Meanwhile nothing is fetched, so the ends are asked for: lag must show most when the store is slow. */
  async #waitForRoom(room: Promise<void> | null, targets: Target[]): Promise<void> {
    if (!room) return;
    const timer = setInterval(() => this.#refreshEnds(targets), END_REFRESH_INTERVAL).unref();
    await room;
    clearInterval(timer);
  }

  #refreshEnds(targets: Target[]): void {
    if (this.#signal.aborted) return;
    for (const { cursor, leader } of targets) {
      this.#with.client.watermark(leader.address, cursor, 'end').then(
        (end) => {
          cursor.end = end;
        },
        (error) => this.#with.logger.debug({ err: error }, `cannot find the end of ${cursor.name}`),
      );
    }
  }

  async #relocate({ cursor, leader }: Target): Promise<void> {
    const { client } = this.#with;
    const [earliest, end, electedAt] = await Promise.all([
      client.watermark(leader.address, cursor, 'earliest'),
      client.watermark(leader.address, cursor, 'end'),
      client.electedAt(leader, cursor),
    ]);
    cursor.relocate({ earliest, end, electedAt });
  }

  #rest(cursor: PartitionCursor, error: unknown): void {
    if (this.#signal.aborted) return;
    this.#restingUntil.set(cursor, Date.now() + this.#with.setbacks.fail(cursor.name, error));
  }
}
