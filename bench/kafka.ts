import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { type KafkaOptions, startKafka } from '../test/services/kafka.ts';
import { MINUTE, SECOND } from '../values/time.ts';
import { timed } from './engines/asking.ts';
import { bytesUnder, type Load } from './engines/cost.ts';
import { askOverHttp, configure, dataIn, RAW_ONLY, readMetric, serve, whileServing } from './engines/weir.ts';
import { formatNumber, percentile, type Report, type Row, type RunContext } from './part.ts';
import { formatStamp, type Totals, withGapsForTime } from './workload/flows.ts';
import { PANELS, TOTALS } from './workload/queries.ts';

const TOPIC = 'flows';
const PARTITIONS = 4;

interface Topic {
  /** The `kafka` key of a dataset that reads it. */
  settings: { brokers: string; topics: string };
  /** A message for each line, uncompressed, through librdkafka: what pmacct does by default. */
  produce(lines: Readable | AsyncIterable<string>): Promise<void>;
}

async function withTopic<Result>(options: KafkaOptions, work: (topic: Topic) => Promise<Result>) {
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

const RECORDS_PER_SECOND = 60_000;
const TICK = 100;
const PER_TICK = (RECORDS_PER_SECOND * TICK) / SECOND;
const DISTINCT_TICKS = 100;
const REFRESH_EVERY = 5 * SECOND;
const COUNT = { name: 'count', search: { size: 0, track_total_hits: true }, measures: ['count'] };

/** Ten minutes would otherwise leave 16 GB behind. */
const BRIEF_RETENTION = {
  'log.retention.bytes': 1e9,
  'log.segment.bytes': 1e8,
  'log.retention.check.interval.ms': 10 * SECOND,
  'log.segment.delete.delay.ms': SECOND,
};

/** Default settings under a constant flow from Kafka, while a dashboard refreshes. All share this machine's cores. */
export async function measureSteadyLoad(minutes: number, seed: number, context: RunContext): Promise<Report> {
  const { scratch, flowFile, announce } = context;
  const load = `${formatNumber(RECORDS_PER_SECOND)} records a second through Kafka for ${minutes} minutes`;
  const { file } = await flowFile({ rows: PER_TICK * DISTINCT_TICKS, seed });
  announce(`sending ${load}`);
  const lines = (await readFile(file, 'utf8')).split('\n');
  const bursts = Array.from({ length: DISTINCT_TICKS }, (_, tick) =>
    withGapsForTime(lines.slice(tick * PER_TICK, (tick + 1) * PER_TICK)),
  );
  const { cost, result } = await withTopic({ properties: BRIEF_RETENTION }, async (topic) => {
    await configure(scratch, { kafka: topic.settings });
    return serve(scratch, (url) => observe(url, topic, bursts, (minutes * MINUTE) / TICK));
  });

  const { delays, refreshes, memory } = result;
  const half = memory.length >> 1;
  const spread = (values: number[]) => [0.5, 0.99, 1].map((share) => percentile(values, share));
  const rows: Row[] = [
    ['From due to queryable, ms', ...spread(delays)],
    ['A refresh of the dashboard, ms', ...spread(refreshes)],
    ['Memory in the first half, MB', ...spread(memory.slice(0, half))],
    ['Memory in the second half, MB', ...spread(memory.slice(half))],
  ];
  return {
    workload: `Steady load: ${load}, seed ${seed}.`,
    tables: [
      { title: 'Within a run', columns: ['Median', '99%', 'Most'], rows },
      { title: 'Over a run', columns: ['Mean'], rows: [['Cores used by Weir', cost.cpuSeconds / cost.wallSeconds]] },
    ],
  };
}

/** A burst is text with gaps where the time goes. */
async function observe(url: string, topic: Topic, bursts: string[][], ticks: number) {
  const ask = askOverHttp(url, { anyTier: true });
  while ((await readMetric(url, 'weir_kafka_connected')) === 0) await sleep(TICK);
  const start = Date.now();
  const [delays, refreshes, memory]: number[][] = [[], [], []];

  async function* send() {
    for (let tick = 0; tick < ticks; tick++) {
      await sleep(Math.max(0, start + tick * TICK - Date.now()));
      const minute = Date.now() - (Date.now() % MINUTE);
      yield `${bursts[tick % bursts.length].join(formatStamp(minute))}\n`;
    }
  }
  async function follow() {
    while (delays.length < ticks) {
      const [[count]] = await ask(COUNT);
      while ((delays.length + 1) * PER_TICK <= Number(count)) delays.push(Date.now() - start - delays.length * TICK);
      await sleep(TICK);
    }
  }
  async function refresh() {
    for (await sleep(REFRESH_EVERY); delays.length < ticks; await sleep(REFRESH_EVERY)) {
      refreshes.push((await timed(() => Promise.all(PANELS.map(ask))))[0]);
      memory.push((await readMetric(url, 'process_resident_memory_bytes')) / 1e6);
    }
  }
  await Promise.all([topic.produce(send()), follow(), refresh()]);
  return { delays, refreshes, memory };
}
