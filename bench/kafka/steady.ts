import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { MINUTE, SECOND } from '../../values/time.ts';
import { timed } from '../engines/asking.ts';
import { askOverHttp, configure, readMetric, serve } from '../engines/weir.ts';
import type { Report, Row, RunContext } from '../part.ts';
import { formatNumber, percentile } from '../part.ts';
import { formatStamp, withGapsForTime } from '../workload/flows.ts';
import { PANELS } from '../workload/queries.ts';
import { type Topic, withTopic } from './topic.ts';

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
