import type { Column, Table } from '../../storage/columns/index.ts';
import { ALL } from '../filter/logic.ts';
import type { Aggregation } from '../plan.ts';
import type { ScanBatch } from '../scan.ts';
import type { RowGroups } from './group-rows.ts';
import { planPreAggregation, preAggregate } from './pre-aggregation.ts';
import { generalStatistics } from './rollup-general.ts';
import { integerStatistics } from './rollup-integers.ts';

// There are four grouping kernels: for searches and for rollups, a general one that takes any table, and a fast one
// that either gives the same result or declines with a reason. Only this file chooses between them.
//
//             general              fast
//   search    hash-grouping.ts     pre-aggregation.ts
//   rollup    rollup-general.ts    rollup-integers.ts

/** Returns what a search's collectors are to hash for a batch: its pre-aggregated rows, or else its own. */
export function collectorInput(aggregations: readonly Aggregation[]): (batch: ScanBatch) => ScanBatch {
  const plan = planPreAggregation(aggregations);
  if (!plan.ok) return (batch) => batch;
  return (batch) => {
    const fast = preAggregate(batch.table, batch.filter, plan);
    return fast.ok ? { table: fast.table, filter: ALL } : batch;
  };
}

/** The columns of a rollup that hold each group's record count and each metric's count, sum, minimum and maximum. */
export function rollupStatistics(table: Table, metrics: readonly string[], groups: RowGroups): Column[] {
  const fast = integerStatistics(table, metrics, groups);
  return fast.ok ? fast.columns : generalStatistics(table, metrics, groups);
}
