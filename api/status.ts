import { formatDuration, formatSize } from '../config/units.ts';
import type { KafkaStatus } from '../pipeline/kafka/source.ts';
import { hull } from '../query/tiers/spans.ts';
import { totalBytes, totalRows } from '../rollups/due/segment-lists.ts';
import { layoutOf } from '../storage/datasets/layout.ts';
import type { Rollup } from '../storage/datasets/rollup.ts';
import { awaitsFolding, type DatasetState, segmentsOf } from '../storage/datasets/state.ts';
import { DAWN, DUSK, formatTime } from '../storage/values/time.ts';

export type DatasetStatus = ReturnType<typeof datasetStatus>;

/** What `/_weir/status`, `/metrics` and `weir status` all show. */
export function datasetStatus(name: string, state: DatasetState, kafka: KafkaStatus | null) {
  const segments = [...state.segments.values()];
  const bytes = totalBytes(segments);
  const { maxDisk } = state.policy.retention;
  const overfull = maxDisk !== null && bytes > maxDisk;
  return {
    name,
    bytes,
    max_disk: maxDisk,
    tiers: [tierStatus(state, null), ...state.rollups.map((rollup) => tierStatus(state, rollup))],
    rows_awaiting_rollup: totalRows(segments.filter((segment) => awaitsFolding(state, segment))),
    sources: [...state.tallies].map(([source, tally]) => ({ source, ...tally })),
    dead_letters: totalRows(segmentsOf(state, 'rejects')),
    kafka,
    warnings: [
      ...(overfull ? [`it takes ${formatSize(bytes)}, more than its max_disk of ${formatSize(maxDisk)}`] : []),
      ...(kafka?.error ? [kafka.error] : []),
    ],
    notices: state.notices.map(({ at, message }) => ({ at: formatTime(at), message })),
  };
}

function tierStatus(state: DatasetState, rollup: Rollup | null) {
  const collection = rollup?.id ?? 'raw';
  const segments = segmentsOf(state, collection);
  const { retention } = layoutOf(state, collection);
  const { start, end } = hull(segments);
  return {
    tier: rollup?.tier ?? 'raw',
    view: rollup?.view ?? null,
    by: rollup?.by ?? null,
    rows: totalRows(segments),
    bytes: totalBytes(segments),
    files: segments.length,
    from: optionalTime(start),
    until: optionalTime(end),
    retention: retention === null ? 'forever' : formatDuration(retention),
    complete_from: optionalTime(rollup?.completeFrom ?? state.rawCompleteFrom),
    closed_at: optionalTime(rollup?.until ?? DUSK),
  };
}

function optionalTime(time: number): string | null {
  return time === DAWN || time === DUSK ? null : formatTime(time);
}
