import type { Report, Row } from '../part.ts';
import type { DocumentFigures } from './measure.ts';
import type { DocumentResults } from './run.ts';

export function reportDocuments({ workload: { rows, seed }, weir, openSearch }: DocumentResults): Report {
  const row = (label: string, costOf: (figures: DocumentFigures) => number, show = (cost: number) => cost): Row => [
    label,
    ...[weir, openSearch].map((figures) => show(costOf(figures))),
    costOf(openSearch) / costOf(weir),
  ];
  const asRate = (cpuSeconds: number) => rows / cpuSeconds;
  const hosts = weir.nested.hosts.toLocaleString('en');
  return {
    workload: `Documents: ${rows.toLocaleString('en')} flows with ids and ${hosts} hosts with nested ports, seed ${seed}.`,
    tables: [
      {
        title: 'Documents',
        columns: ['Weir', 'OpenSearch', 'Ratio'],
        rows: [
          row('`_bulk` with ids, documents per CPU-second', ({ bulkCpuSeconds }) => bulkCpuSeconds, asRate),
          row('`_reindex`, documents per CPU-second', ({ reindexCpuSeconds }) => reindexCpuSeconds, asRate),
          row('Get by id, median ms', ({ getMilliseconds }) => getMilliseconds.median),
          row('Get by id, 99th percentile', ({ getMilliseconds }) => getMilliseconds.p99),
          row('Hosts by product, then version, ms', ({ nested }) => nested.milliseconds),
        ],
      },
    ],
    notes: [
      'Above 1, Weir is ahead. Both servers are warm, and their CPU time includes HTTP and the merges that follow.',
    ],
  };
}
