import type { QueryWorker } from '../../query/engine.ts';
import type { ExportSelection } from '../../query/export-rows.ts';
import { describeLeftOutOfScans } from '../../query/mixed/left-out.ts';
import type { Metric } from '../../query/plan.ts';
import { partlyRolledUp } from '../../query/tiers/cover.ts';
import { needsOf } from '../../query/tiers/needs.ts';
import { describePartlyRolledUp, type Scan } from '../../query/tiers/planner.ts';
import { ALL_TIME } from '../../query/tiers/spans.ts';
import type { DatasetState } from '../../storage/datasets/state.ts';

/** As a search would, warns of the values that an export's ranges, or the sums of its view, pass over. */
export async function describeUnreadable(
  dataset: string,
  { rollup, segments, filter, unsigned }: ExportSelection,
  state: DatasetState,
  worker: Pick<QueryWorker, 'aggregate'>,
): Promise<string[]> {
  const sumOf = (name: string): Metric => ({ kind: 'metric', field: { name, type: 'double' }, statistics: ['sum'] });
  const aggregations = rollup?.metrics.map(sumOf) ?? [];
  const scans = segments.map((segment): Scan & { unsigned: readonly string[] } => {
    const tier = rollup && segment.collection !== 'raw' ? rollup.tier : 'raw';
    return { dataset, segment, unsigned, tier, spans: [ALL_TIME], proRata: null };
  });
  const needs = { ...needsOf(filter, aggregations), keys: new Set(rollup?.by) };
  return [
    ...(rollup ? partlyRolledUp(state, rollup, needs).map(describePartlyRolledUp) : []),
    ...(await describeLeftOutOfScans(scans, { filter, aggregations }, state.fields, worker)),
  ];
}
