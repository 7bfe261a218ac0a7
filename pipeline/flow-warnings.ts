import type { Tally } from '../storage/datasets/tally.ts';
import type { Field } from '../storage/fields.ts';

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

/** Reports of one flow that come in different batches are not seen as duplicates, but they leave both kinds of field. */
export function describeMixedOutputs(fields: readonly Field[]): string[] {
  const has = (prefix: string) => fields.some(({ name }) => name.startsWith(prefix));
  if (!has('suricata_event') || !has('flow.') || !has('netflow.')) return [];
  return [
    "it holds both Suricata's flow and netflow events; if one sensor writes both, traffic is counted twice. " +
      'Turn one output off, and filter by suricata_event until then',
  ];
}
