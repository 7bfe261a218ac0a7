import type { Logger } from 'pino';
import { messageOf } from '../../storage/errors.ts';
import type { Position } from '../../storage/log/position.ts';
import type { KafkaSettings, Topic } from './client.ts';
import { KafkajsClient } from './kafkajs/kafkajs-client.ts';
import { positionKey } from './partition-cursor.ts';
import type { KafkaStatus, PartitionStatus } from './source.ts';

const TIMEOUT = 5_000;

/** Asks the brokers once how far each partition is ahead of the store, without joining the group. */
export async function measureLag(
  settings: KafkaSettings,
  positions: ReadonlyMap<string, Position>,
  logger: Logger,
): Promise<KafkaStatus> {
  const client = new KafkajsClient(settings, logger);
  const timer = setTimeout(() => client.close(), TIMEOUT);
  const measure = async ({ name: topic, id, leaders, error }: Topic): Promise<PartitionStatus[]> => {
    if (error) throw new Error(`topic ${topic}: ${error.message}`);
    const partitions = leaders.map(async (leader, partition) => {
      if (!leader) throw new Error(`partition ${partition} of topic ${topic} has no leader`);
      const watermark = (which: 'earliest' | 'end') => client.watermark(leader.address, { topic, partition }, which);
      const position = positions.get(positionKey({ topic, partition }));
      const stored = position?.identity === id ? position.next : await watermark('earliest');
      const end = await watermark('end');
      return { topic, partition, stored, end, lag: Math.max(0, end - stored) };
    });
    return Promise.all(partitions);
  };
  try {
    const partitions = await Promise.all((await client.describeTopics(settings.topics)).map(measure));
    return { connected: true, error: null, partitions: partitions.flat() };
  } catch (error) {
    return { connected: false, error: messageOf(error), partitions: [] };
  } finally {
    clearTimeout(timer);
    client.close();
  }
}
