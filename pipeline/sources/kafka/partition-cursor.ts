import type { Position } from '../../../storage/log/index.ts';
import { SECOND } from '../../../values/time.ts';
import type { KafkaChunk } from '../../chunk.ts';
import { batchHeaders } from '../../syntax/kafka/record-batch.ts';
import { type FetchedPartition, KafkaError, type LeaderLog, type TopicPartition, UNKNOWN } from './client.ts';
import { selectBatches } from './select-batches.ts';
import { compareWithLog, positionAfter } from './truncation.ts';

/** A stale broker can look like a truncated log, so such signs must last this long. A controller fences it in 9 s. */
export const CONFIRMATION_TIME = 10 * SECOND;

export function positionKey({ topic, partition }: TopicPartition): string {
  return `kafka:${topic}:${partition}`;
}

/** Where the next fetch starts, and the notices for operators that are committed with it. */
interface FetchPlan {
  position: Position;
  notices: string[];
  /** The topic has an id other than the stored one. */
  recreated?: boolean;
  /** Nothing of this log is stored, so nothing that has expired counts as lost. */
  fresh?: boolean;
  /** The position was moved up to the earliest offset. */
  skipped?: boolean;
  /** The position was moved back to a message that is said to be newer than this. */
  newerThan?: number;
}

/**
 * Where to read one partition, and how its chunks chain. A jump stays a plan until a fetch from there succeeds,
 * and is then committed together with its notice. Ids hold the generation, so an offset that recurs gets a new id.
 *
 * | Kafka has                     | Generation | Goes on from                              |
 * | ----------------------------- | ---------- | ----------------------------------------- |
 * | no stored position to compare | 0          | the earliest offset                       |
 * | only later offsets            | the same   | the earliest offset                       |
 * | another topic id              | the next   | the earliest offset                       |
 * | the topic id before this one  | the next   | where it stood then                       |
 * | a truncated log               | the next   | the first offset written since it was cut |
 */
export class PartitionCursor implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  readonly key: string;
  /** The position that the store has committed. */
  stored: Position | null;
  /** The high watermark, once a broker has reported it. */
  end: number | null = null;
  /** The position that the store will have once every chunk is committed. */
  #added: Position | null;
  #plan: FetchPlan;
  /** The topic's id and the leader's epoch, and when they last changed. */
  #leadership = { topicId: '', epoch: UNKNOWN, since: performance.now() };
  #validated = false;
  /** A log that seems truncated, without proof. */
  #suspicion: { next: number; since: number } | null = null;
  /** Where this generation's first chunk began, if this cursor made it. */
  #generationStart = 0;

  constructor({ topic, partition }: TopicPartition, stored: Position | null) {
    this.topic = topic;
    this.partition = partition;
    this.key = positionKey(this);
    this.stored = stored;
    this.#added = stored;
    this.#plan = this.#planForTopic();
  }

  /** Where the next fetch starts. */
  get position(): Position {
    return this.#plan.position;
  }

  get hasTopicId(): boolean {
    return this.position.identity !== '';
  }

  /** True once the position has been compared with the log of the current leader. Nothing may be fetched before. */
  get validated(): boolean {
    return this.#validated;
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

  /** Records the topic's id and the leader's epoch. If either has changed, the position must be validated again. */
  setLeader(topicId: string, epoch: number): void {
    if (topicId === this.#leadership.topicId && epoch === this.#leadership.epoch) return;
    this.#leadership = { topicId, epoch, since: performance.now() };
    this.#suspicion = null;
    this.#dropPlan();
  }

  /** Compares the position with the leader's log, and plans a jump if that was truncated. Fails while in doubt. */
  async validate(log: LeaderLog): Promise<void> {
    this.#dropPlan();
    const { position } = this.#plan;
    const comparison = await compareWithLog(position, log);
    if (comparison.kind === 'intact') {
      this.#plan.position = { ...position, leaderEpochs: comparison.leaderEpochs };
      if (this.#suspicion) this.#plan.notices.push(this.#doubtNotice(this.#suspicion.next));
    } else if (comparison.kind === 'truncated') {
      this.#planTruncation({ ...position, next: comparison.next }, 'was truncated');
    } else {
      this.#confirmSuspicion(comparison.next);
      if (comparison.byTimestamp && comparison.next === this.position.next)
        this.#plan.newerThan = position.timestamps?.max;
    }
    this.#validated = true;
  }

  /** Looks for the reason why the leader called the position out of range. Without one, the position stays. */
  async relocate(log: LeaderLog): Promise<void> {
    const refused = this.position.next;
    await this.validate(log);
    this.#skipExpired(await log.earliest());
    if (this.position.next !== refused) return;
    throw new KafkaError('moving', `the leader's log holds offset ${refused}, but it answers OFFSET_OUT_OF_RANGE`);
  }

  /** Turns what was fetched from `position` into the next chunk, or null if there is nothing to record. */
  advance(fetched: FetchedPartition): KafkaChunk | null {
    this.#checkPlan(fetched);
    const { position, notices } = this.#plan;
    const selected = selectBatches(fetched, position.next);
    const { bytes, records, size, next } = selected;
    this.end = fetched.end;
    if (next === position.next && fetched.batches.length > 0) {
      // A broker may send a batch that is newer than the end it reports, so this counts only if it lasts.
      const damage = `the batch at offset ${next} has a wrong length or offset`;
      throw new KafkaError('moving', `the broker's log is damaged: ${damage}`);
    }
    const hasNewEpochs = position.leaderEpochs && !this.#added?.leaderEpochs;
    if (next === position.next && notices.length === 0 && !hasNewEpochs) return null;

    const to = positionAfter(position, selected, this.#leadership.epoch);
    const advance = { key: this.key, from: this.#added, to };
    if (this.#added?.generation !== position.generation) this.#generationStart = position.next;
    this.#added = to;
    this.#plan = { position: to, notices: [] };
    this.#suspicion = null;
    return {
      framing: 'kafka',
      source: `kafka:${this.topic}`,
      stream: `kafka:${this.topic}:${position.generation}:${this.partition}`,
      bytes,
      records,
      size,
      firstOffset: position.next,
      advance,
      ...(notices.length > 0 && { notice: notices.join('; ') }),
    };
  }

  #dropPlan(): void {
    this.#plan = this.#planForTopic();
    this.#validated = false;
  }

  #planForTopic(): FetchPlan {
    const identity = this.#leadership.topicId;
    if (this.#added === null) return { position: { generation: 0, identity, next: 0 }, notices: [], fresh: true };
    const { former, ...current } = this.#added;
    // A broker that lags may leave the id out. The fetch then names the stored one, and fails if that is gone.
    if (identity === '' || current.identity === '' || identity === current.identity) {
      return { position: { ...this.#added, identity: identity || current.identity }, notices: [] };
    }
    const successor = { generation: current.generation + 1, former: current };
    if (identity === former?.identity) {
      const notice = `topic ${this.topic} has its former id again: partition ${this.partition} goes on from offset ${former.next}`;
      return { position: { ...former, ...successor }, notices: [notice], recreated: true };
    }
    const notice = `topic ${this.topic} was re-created: partition ${this.partition}, stored up to offset ${current.next}, is read from its start`;
    return { position: { ...successor, identity, next: 0 }, notices: [notice], recreated: true, fresh: true };
  }

  #planTruncation(position: Position, cause: string, caveat = ''): void {
    const stored = this.position.next;
    const timestamps = position.timestamps && { ...position.timestamps, from: position.next };
    this.#plan.position = { ...position, generation: (this.#added?.generation ?? 0) + 1, timestamps };
    this.#plan.notices.push(
      `${this.name} ${cause} below the stored offset ${stored}: going on from offset ${position.next}${caveat}`,
    );
  }

  #confirmSuspicion(estimate: number): void {
    // The first estimate is the closest, because the log grows meanwhile.
    const next = Math.min(estimate, this.#suspicion?.next ?? estimate);
    this.#suspicion = { next, since: this.#suspicion?.since ?? performance.now() };
    if (performance.now() - this.#suspicion.since < CONFIRMATION_TIME) {
      throw new KafkaError('moving', `the leader's log seems truncated below offset ${this.position.next}`);
    }
    // The stored epochs did not show the cut, so they say nothing about this log.
    const position = { ...this.position, next, leaderEpochs: undefined };
    const cause = this.hasTopicId ? 'was truncated' : 'was re-created or truncated';
    const caveat = 'any new messages before it are not stored, and any old ones after it are stored twice';
    this.#planTruncation(position, cause, `. No leader epoch marks the cut, so that is an estimate: ${caveat}`);
  }

  #doubtNotice(from: number): string {
    const { next } = this.position;
    return `${this.name} seemed truncated below the stored offset ${next} for a moment: if it was, new messages between offsets ${from} and ${next} are not stored`;
  }

  #skipExpired(earliest: number): void {
    const { position, notices, fresh } = this.#plan;
    if (earliest <= position.next) return;
    const lost = `${earliest - position.next} offsets (${position.next} to ${earliest - 1})`;
    if (!fresh) notices.push(`${this.name} lost ${lost}: they expired in Kafka before they were stored`);
    // The epochs and timestamps do not cover the gap, so a later leader could make it look like a truncation.
    this.#plan.position = { ...position, next: earliest, leaderEpochs: undefined, timestamps: undefined };
    this.#plan.skipped = true;
  }

  /** A jump rests on other replies, which may have been stale. The fetch itself must bear it out. */
  #checkPlan({ batches, earliest, byId }: FetchedPartition): void {
    const { position, recreated, skipped, newerThan } = this.#plan;
    if (skipped && earliest >= 0 && earliest < position.next) {
      this.#dropPlan();
      throw new KafkaError('moving', `the leader gives both ${earliest} and ${position.next} as its earliest offset`);
    }
    const [first] = batchHeaders(batches);
    if (newerThan !== undefined && first && first.maxTimestamp <= newerThan) {
      this.#dropPlan();
      throw new KafkaError('moving', `the leader gives a wrong timestamp for offset ${position.next}`);
    }
    if (recreated && !byId && performance.now() - this.#leadership.since < CONFIRMATION_TIME) {
      throw new KafkaError('moving', 'the topic has a new id, which is not confirmed yet');
    }
  }
}
