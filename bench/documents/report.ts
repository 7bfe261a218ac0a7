import { describeMachine, formatNumber, formatRatio, formatTable } from '../format.ts';
import type { DocumentFigures } from './measure.ts';
import type { DocumentResults } from './run.ts';

export function formatDocumentReport({ workload: { rows, seed }, weir, openSearch }: DocumentResults): string {
  const line = (label: string, costOf: (figures: DocumentFigures) => number, show = (cost: number) => cost) => [
    label,
    ...[weir, openSearch].map((figures) => formatNumber(show(costOf(figures)))),
    formatRatio(costOf(openSearch) / costOf(weir)),
  ];
  const asRate = (cpuSeconds: number) => rows / cpuSeconds;
  return [
    `${rows.toLocaleString('en')} documents, seed ${seed}.`,
    describeMachine(),
    '',
    formatTable([
      ['', 'Weir', 'OpenSearch', 'ratio'],
      ['documents per CPU-second'],
      line('  _bulk with ids', ({ bulkCpuSeconds }) => bulkCpuSeconds, asRate),
      line('  _reindex', ({ reindexCpuSeconds }) => reindexCpuSeconds, asRate),
      ['get by id, ms'],
      line('  median', ({ getMilliseconds }) => getMilliseconds.median),
      line('  99th percentile', ({ getMilliseconds }) => getMilliseconds.p99),
      [`${weir.nested.hosts.toLocaleString('en')} hosts with nested ports, ms`],
      line('  by product, then version', ({ nested }) => nested.milliseconds),
    ]),
    '',
    'Above 1, Weir is ahead. Both servers are warm, and their CPU time includes HTTP and the merges that follow.',
  ].join('\n');
}
