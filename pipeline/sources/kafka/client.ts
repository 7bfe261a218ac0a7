import type { EpochEnd } from '../../../storage/log/index.ts';

/** What the protocol has for an offset, epoch or timestamp that is not known. */
export const UNKNOWN = -1;

/** All that Weir asks of Kafka. Each call is one attempt that fails with a KafkaError: callers decide on retries. */
export interface KafkaClient {
  /** Never creates a topic. */
  describeTopics(names: readonly string[]): Promise<Topic[]>;
  /** Reads committed data, and waits a moment if there is little. Replies in the order of `requests`. */
  fetch(leader: string, requests: readonly FetchRequest[]): Promise<(FetchedPartition | KafkaError)[]>;
  /** Takes back fetched batches once they are stored, so that their memory can be used again. */
  giveBack(batches: Uint8Array): void;
  logOf(partition: TopicPartition, leader: Leader): LeaderLog;

  /** `memberId` is empty the first time. Only the group's leader is told the subscriptions. */
  joinGroup(memberId: string): Promise<{ member: GroupMember; subscriptions: Subscription[] }>;
  /** The group's leader sends every member's assignment, the others send none, and each gets its own back. */
  syncGroup(member: GroupMember, assignments: ReadonlyMap<string, TopicPartition[]>): Promise<TopicPartition[]>;
  heartbeat(member: GroupMember): Promise<void>;
  commitOffsets(member: GroupMember, offsets: readonly PartitionOffset[]): Promise<void>;
  leaveGroup(member: GroupMember): Promise<void>;

  /** Fails at once every call in flight, and all later ones. */
  close(): void;
}

/** Questions about one partition to its leader. A broker refuses them unless it leads in just this epoch. */
export interface LeaderLog {
  readonly epoch: number;
  earliest(): Promise<number>;
  /** The high watermark, which can step back for a moment after an election. */
  highWatermark(): Promise<number>;
  /** The offset of the first message with a greater timestamp, if there is one. */
  firstAfter(timestamp: number): Promise<number | null>;
  /** The log's latest epoch up to `epoch`, and where that ends. Null if the broker cannot tell, as before Kafka 2.3. */
  endOfEpoch(epoch: number): Promise<EpochEnd | null>;
}

export interface TopicPartition {
  topic: string;
  partition: number;
}

export interface PartitionOffset extends TopicPartition {
  offset: number;
}

export interface Topic {
  name: string;
  /** Empty before Kafka 2.8. */
  id: string;
  /** By partition; null while one has no leader. */
  leaders: (Leader | null)[];
  error: KafkaError | null;
}

export interface Leader {
  address: string;
  /** Rises with every election. */
  epoch: number;
}

export interface FetchRequest extends PartitionOffset {
  topicId: string;
  leaderEpoch: number;
}

export interface FetchedPartition {
  /** Record batches as they lie on the broker's disk, in a buffer of their own. */
  batches: Uint8Array;
  /** The high watermark. */
  end: number;
  /** The first offset that has not expired. */
  earliest: number;
  /** True if the broker checked the topic's id, as it does since Kafka 3.1. */
  byId: boolean;
  aborted: { producerId: bigint; firstOffset: number }[];
}

export interface GroupMember {
  id: string;
  generation: number;
}

export interface Subscription {
  memberId: string;
  topics: string[];
}

export type KafkaErrorKind =
  /** The broker cannot be reached, or stopped answering. */
  | 'unreachable'
  /** A password, certificate or permission is wrong, which only a person can mend. */
  | 'refused'
  /** A leader or coordinator is changing, which normally takes a moment. */
  | 'moving'
  | 'rebalancing'
  /** The group has given up on this member. */
  | 'evicted'
  | 'no-such-topic'
  | 'out-of-range'
  | 'other';

export class KafkaError extends Error {
  readonly kind: KafkaErrorKind;

  constructor(kind: KafkaErrorKind, message: string, options?: ErrorOptions) {
    super(message, options);
    this.kind = kind;
  }
}

export function kindOf(error: unknown): KafkaErrorKind {
  return error instanceof KafkaError ? error.kind : 'other';
}
