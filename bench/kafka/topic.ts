import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { type KafkaOptions, startKafka } from '../../test/services/kafka.ts';
import type { Load } from '../engines/cost.ts';
import { bytesUnder } from '../engines/cost.ts';
import { askOverHttp, configure, dataIn, RAW_ONLY, readMetric, serve, whileServing } from '../engines/weir.ts';
import type { Totals } from '../workload/flows.ts';
import { TOTALS } from '../workload/queries.ts';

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

const POLL_EVERY = 250;

/** What it costs a server to catch up on a topic that holds the file. */
export async function loadFromKafka(folder: string, file: string, { rows, bytes, packets }: Totals): Promise<Load> {
  const { cost } = await withTopic({}, async (topic) => {
    await topic.produce(createReadStream(file));
    await configure(folder, { ...RAW_ONLY, kafka: topic.settings });
    return serve(folder, async (url) => {
      while ((await readMetric(url, 'weir_records_read_total')) < rows) await sleep(POLL_EVERY);
    });
  });
  const diskBytes = bytesUnder(dataIn(folder));
  await configure(folder, RAW_ONLY);
  const [held] = await whileServing(folder, (url) => askOverHttp(url)(TOTALS));
  if (held.join() !== [rows, bytes, packets].join()) throw new Error(`from Kafka, Weir's totals are ${held}`);
  return { ...cost, diskBytes };
}
