import { KafkaError, type KafkaErrorKind } from '../client.ts';
import { ERROR_CODES } from './internals.ts';

/** The codes that Kafka has renamed or added since kafkajs listed them, and then that list. */
const ERRORS = [
  { code: -1, type: 'UNKNOWN_SERVER_ERROR', message: 'The broker met an unexpected error', retriable: false },
  { code: 6, type: 'NOT_LEADER_OR_FOLLOWER', message: 'The broker does not lead the partition', retriable: true },
  { code: 100, type: 'UNKNOWN_TOPIC_ID', message: 'The broker does not know the topic id', retriable: true },
  { code: 103, type: 'INCONSISTENT_TOPIC_ID', message: 'The topic has another id on the broker', retriable: true },
  { code: 106, type: 'FETCH_SESSION_TOPIC_ID_ERROR', message: 'The fetch mixes up topic ids', retriable: true },
  { code: 109, type: 'OFFSET_MOVED_TO_TIERED_STORAGE', message: 'The offset is in tiered storage', retriable: true },
  ...ERROR_CODES,
];

const KINDS: Partial<Record<string, KafkaErrorKind>> = {
  OFFSET_OUT_OF_RANGE: 'out-of-range',
  UNKNOWN_TOPIC_OR_PARTITION: 'no-such-topic',
  REBALANCE_IN_PROGRESS: 'rebalancing',
  ILLEGAL_GENERATION: 'rebalancing',
  UNKNOWN_MEMBER_ID: 'evicted',
};

const REFUSALS = /AUTHORIZATION|SASL/;
const TLS_FAILURES = /CERT|SIGNATURE|^ERR_(SSL|TLS)_/;

/** Null for 0, which is success. */
export function errorOfCode(code: number): KafkaError | null {
  if (code === 0) return null;
  const known = ERRORS.find((error) => error.code === code);
  if (!known) return new KafkaError('other', `the broker answered with error ${code}`);
  const { type, message, retriable } = known;
  const kind = KINDS[type] ?? (REFUSALS.test(type) ? 'refused' : retriable ? 'moving' : 'other');
  return new KafkaError(kind, `${message} (${type})`);
}

/** Classifies whatever kafkajs threw while it talked to `address`. */
export function translateError(error: unknown, address: string): KafkaError {
  if (error instanceof KafkaError) return error;
  const { name, message, code } = error as Error & { code?: number | string };
  const describe = (kind: KafkaErrorKind, what: string) =>
    new KafkaError(kind, `${what}: ${message.replace(/^Connection error: /, '').trim() || code}`, { cause: error });

  if (name === 'KafkaJSSASLAuthenticationError') return describe('refused', `cannot log in to ${address}`);
  if (typeof code === 'string' && TLS_FAILURES.test(code)) return describe('refused', `TLS with ${address} failed`);
  if (/Connection|Timeout/.test(name)) return describe('unreachable', `cannot reach the broker ${address}`);
  return (typeof code === 'number' && errorOfCode(code)) || describe('other', `a request to ${address} failed`);
}
