import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { type KafkaOptions, startKafka } from '../../test/services/kafka.ts';

const TOPIC = 'flows';
const PARTITIONS = 4;

export interface Topic {
  /** The `kafka` key of a dataset that reads it. */
  settings: { brokers: string; topics: string };
  /** A message for each line, uncompressed, through librdkafka: what pmacct does by default. */
  produce(lines: Readable | AsyncIterable<string>): Promise<void>;
}

export async function withTopic<Result>(options: KafkaOptions, work: (topic: Topic) => Promise<Result>) {
  const kafka = await startKafka(options);
  try {
    await kafka.createTopic(TOPIC, PARTITIONS);
    return await work({
      settings: { brokers: kafka.address, topics: TOPIC },
      async produce(lines) {
        const kcat = spawn('kcat', ['-P', '-b', kafka.address, '-t', TOPIC], { stdio: ['pipe', 'inherit', 'inherit'] });
        const [[code]] = await Promise.all([once(kcat, 'close'), pipeline(lines, kcat.stdin)]);
        if (code !== 0) throw new Error(`kcat ended with ${code}`);
      },
    });
  } finally {
    await kafka.stop();
  }
}
