import type { Logger } from 'pino';
import type { KafkaSettings } from '../../../config/index.ts';
import type { Position } from '../../../storage/log/index.ts';
import { messageOf } from '../../../values/errors.ts';
import type { KafkaStatus, PartitionStatus } from '../source.ts';
import type { Topic } from './client.ts';
import { KafkajsClient } from './kafkajs/kafkajs-client.ts';
import { positionKey } from './partition-cursor.ts';

const TIMEOUT = 5_000;

/** Asks the brokers once how far each partition is ahead of the store, without joining the group. */
export async function measureLag(
  settings: KafkaSettings,
  positions: ReadonlyMap<string, Position>,
  logger: Logger,
): Promise<KafkaStatus> {
  const client = new KafkajsClient(settings, logger);
  const problems = new Set<string>();
  let timedOut = false;
  const timer = setTimeout(() => {
    timedOut = true;
    client.close();
  }, TIMEOUT);
  /** A partition that cannot be measured is reported, and the others are still measured. */
  const report = (error: unknown): [] => {
    problems.add(timedOut ? `Kafka did not answer within ${TIMEOUT / 1000} seconds` : messageOf(error));
    return [];
  };

  async function measure({ name: topic, id, leaders }: Topic, partition: number): Promise<PartitionStatus> {
    const leader = leaders[partition];
    if (!leader) throw new Error(`partition ${partition} of topic ${topic} has no leader`);
    const log = client.logOf({ topic, partition }, leader);
    const [earliest, end] = await Promise.all([log.earliest(), log.highWatermark()]);
    const position = positions.get(positionKey({ topic, partition }));
    const stored = position?.identity === id ? position.next : earliest;
    if (stored < earliest) report(`partition ${partition} of topic ${topic} has expired offsets that were not stored`);
    if (stored > end) report(`partition ${partition} of topic ${topic} ends below the stored offset`);
    return { topic, partition, stored, end, lag: Math.max(0, end - Math.max(stored, earliest)) };
  }

  const topics = await client.describeTopics(settings.topics).catch(report);
  const partitions = await Promise.all(
    topics.flatMap((topic) => {
      const { name, leaders, error } = topic;
      if (error)
        return report(`topic ${name}: ${error.kind === 'no-such-topic' ? 'it does not exist' : error.message}`);
      return leaders.map((_, partition) => measure(topic, partition).catch(report));
    }),
  );
  clearTimeout(timer);
  client.close();
  return { connected: topics.length > 0, error: [...problems].join('; ') || null, partitions: partitions.flat() };
}
