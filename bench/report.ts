import type { Load } from './engines/engine.ts';
import type { RolledUpLoad } from './engines/weir.ts';
import { geometricMean } from './format.ts';
import type { Report, Row } from './part.ts';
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

export function reportFlows({ workload, weir, withViews, fromKafka, peers, others }: Results): Report {
  const { rows, seed } = workload;
  const engines = [weir, ...peers, ...others];
  const columns = [...engines.map(({ name }) => name), 'Ratio'];
  const row = (measure: Measure): Row => [
    measure.label,
    ...engines.map(measure.of).map((figure) => (Number.isNaN(figure) ? null : figure)),
    advantage(measure, weir, peers),
  ];

  const costs = costMeasures(rows);
  const size: Measure = { label: 'Bytes a row', of: ({ load }) => load.diskBytes / rows };
  const otherLoad = (title: string, load: Load, ...more: Row[]) => {
    const figures = { ...weir, load };
    const own = costs.map((cost): Row => [cost.label, cost.of(figures), advantage(cost, figures, peers)]);
    return { title, columns: ['Weir', "Ratio to the peers' import"], rows: [...own, ...more] };
  };
  const queries = QUERIES.map(({ name }): Measure => ({ label: name, of: (all) => all.milliseconds[name] }));
  const mean = geometricMean(queries.map((query) => advantage(query, weir, peers)));

  return {
    workload: `Flows: ${rows.toLocaleString('en')} rows, seed ${seed}.`,
    tables: [
      { title: 'Durable import', columns, rows: [...costs, size].map(row) },
      otherLoad(
        'Import and `weir maintain`, with default views',
        { ...withViews, diskBytes: withViews.rawBytes + withViews.rollupBytes },
        ['Rollups, % of raw bytes', (100 * withViews.rollupBytes) / withViews.rawBytes],
      ),
      otherLoad('From Kafka, without views', fromKafka),
      {
        title: 'Warm queries, ms',
        columns,
        rows: [...queries.map(row), ['Geometric mean', ...engines.map(() => null), mean]],
      },
    ],
    notes: [
      `The ratio is to the better of ${peers.map(({ name }) => name).join(' and ')}; above 1, Weir is ahead.`,
      "All engines gave the same answers. Weir's figures include its start-up and HTTP. The peers' include neither.",
    ],
  };
}

function costMeasures(rows: number): Measure[] {
  return [
    { label: 'Rows per CPU-second', of: ({ load }) => rows / load.cpuSeconds, higherIsBetter: true },
    { label: 'Wall time, s', of: ({ load }) => load.wallSeconds },
    { label: 'Peak memory, MB', of: ({ load }) => load.peakBytes / 1e6 },
  ];
}

/** How many times better Weir does than the best peer. */
function advantage({ of, higherIsBetter }: Measure, weir: Figures, peers: Figures[]): number {
  return Math.min(...peers.map((peer) => (higherIsBetter ? of(weir) / of(peer) : of(peer) / of(weir))));
}
