import { createReadStream } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { bytesUnder } from '../engines/cost.ts';
import type { Load } from '../engines/engine.ts';
import { askOverHttp, configure, dataIn, RAW_ONLY, readMetric, serve, whileServing } from '../engines/weir.ts';
import type { Totals } from '../workload/flows.ts';
import { TOTALS } from '../workload/queries.ts';
import { withTopic } from './topic.ts';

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
