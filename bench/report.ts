import type { Load } from './engines/engine.ts';
import type { RolledUpLoad } from './engines/weir.ts';
import { describeMachine, formatNumber, formatRatio, formatTable, geometricMean } from './format.ts';
import type { Workload } from './workload/flows.ts';
import { QUERIES } from './workload/queries.ts';

export interface Figures {
  name: string;
  load: Load;
  milliseconds: Record<string, number>;
}

export interface Results {
  workload: Workload;
  weir: Figures;
  withViews: RolledUpLoad;
  fromKafka: Load;
  /** Weir's ratios are to the better of these. */
  peers: Figures[];
  /** Shown, but left out of the ratios. */
  others: Figures[];
}

interface Measure {
  label: string;
  of(figures: Figures): number;
  higherIsBetter?: boolean;
}

export function formatReport({ workload, weir, withViews, fromKafka, peers, others }: Results): string {
  const { rows, seed } = workload;
  const engines = [weir, ...peers, ...others];

  const line = (measure: Measure) => [
    measure.label,
    ...engines.map((engine) => formatNumber(measure.of(engine))),
    formatRatio(advantage(measure, weir, peers)),
  ];
  const weirOnly = (label: string, value: number, ratio = '') => [
    label,
    formatNumber(value),
    ...engines.slice(1).map(() => ''),
    ratio,
  ];

  const costs = costMeasures(rows);
  const queries = QUERIES.map(({ name }): Measure => ({ label: `  ${name}`, of: (all) => all.milliseconds[name] }));
  const otherLoad = (load: Load) => {
    const figures = { ...weir, load };
    return costs.map((cost) => weirOnly(cost.label, cost.of(figures), formatRatio(advantage(cost, figures, peers))));
  };
  const mean = geometricMean(queries.map((query) => advantage(query, weir, peers)));

  const table = formatTable([
    ['', ...engines.map(({ name }) => name), 'ratio'],
    ['durable import'],
    ...costs.map(line),
    line({ label: '  bytes a row', of: ({ load }) => load.diskBytes / rows }),
    ['import and maintain, default views'],
    ...otherLoad({ ...withViews, diskBytes: withViews.rawBytes + withViews.rollupBytes }),
    weirOnly('  rollups, % of raw bytes', (100 * withViews.rollupBytes) / withViews.rawBytes),
    ['from Kafka, no views'],
    ...otherLoad(fromKafka),
    ['queries, ms (warm, median of five)'],
    ...queries.map(line),
    ['  geometric mean', ...engines.map(() => ''), formatRatio(mean)],
  ]);
  return [
    `${rows.toLocaleString('en')} rows, seed ${seed}. All engines gave the same answers.`,
    describeMachine(),
    '',
    table,
    '',
    `The ratio is to the better of ${peers.map(({ name }) => name).join(' and ')}; above 1, Weir is ahead.`,
    "Weir's figures include its start-up and HTTP. The peers' include neither.",
  ].join('\n');
}

function costMeasures(rows: number): Measure[] {
  return [
    { label: '  rows per CPU-second', of: ({ load }) => rows / load.cpuSeconds, higherIsBetter: true },
    { label: '  wall time, s', of: ({ load }) => load.wallSeconds },
    { label: '  peak memory, MB', of: ({ load }) => load.peakBytes / 1e6 },
  ];
}

/** How many times better Weir does than the best peer. */
function advantage({ of, higherIsBetter }: Measure, weir: Figures, peers: Figures[]): number {
  return Math.min(...peers.map((peer) => (higherIsBetter ? of(weir) / of(peer) : of(peer) / of(weir))));
}
