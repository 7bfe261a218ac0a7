import type { Tally } from '../storage/datasets/tally.ts';

/** What the counts of a ledger say that a reader of the stored flows must know. */
export function describeTally({ retimed, nonflow, gaps, duplicates }: Tally): string[] {
  const warnings: [count: number | undefined, what: string, remedy: string][] = [
    [
      retimed,
      'records whose start time was absurd were stored at their next usable time',
      "check the exporters' clocks",
    ],
    [
      nonflow,
      'events that are no flows, such as alerts, were skipped',
      'to keep them, send the log to a dataset with the format json too',
    ],
    [gaps, 'records say that AWS has left out flows (SKIPDATA)', 'totals for their intervals are too low'],
    [
      duplicates,
      "records were skipped because Suricata's flow and netflow outputs report the same traffic",
      'turn one of them off, for a pair that falls into two batches is counted twice',
    ],
  ];
  return warnings.flatMap(([count, what, remedy]) => (count ? `${what} (${count}); ${remedy}` : []));
}
