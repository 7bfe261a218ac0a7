import { crc32 } from 'node:zlib';
import type { Preconditions } from '../log/log-folder.ts';
import type { DatasetChange } from './change.ts';
import type { DatasetState } from './state.ts';

/**
 * Checksums of the state that a change relies on, stored with it as `basis`. If an earlier entry is ever lost, a repair
 * compares them to tell which later entries are still valid without it. A plain append has none.
 */
export function preconditionsOf(state: DatasetState, change: DatasetChange): Preconditions | undefined {
  const files = filesChangedBy(change);
  const sources = change.positions?.map(([key]) => key) ?? [];
  const fillsRollups =
    change.fold || change.add?.some((each) => typeof each.collection === 'number' || each.foldedThrough);
  const basis = {
    ...(files.length > 0 && { segments: checksum(describeSegments(state, files)) }),
    ...(sources.length > 0 && { positions: checksum(describePositions(state, sources)) }),
    ...(fillsRollups && { rollups: checksum(state.rollups.map(({ id }) => id)) }),
    // Once files are deleted, the entries that replaced them can no longer be left out.
    ...(change.deleted && { contents: contentsChecksum(state) }),
  };
  return Object.keys(basis).length > 0 ? basis : undefined;
}

/** Two states with equal checksums hold the same records, and agree on which time ranges are complete. */
export function contentsChecksum(state: DatasetState): number {
  const { segments, positions, rollups, rawCompleteFrom, rawGaps = [] } = state;
  return checksum([
    describeSegments(state, [...segments.keys()].sort()),
    describePositions(state, [...positions.keys()].sort()),
    rollups,
    rawCompleteFrom,
    rawGaps,
  ]);
}

function filesChangedBy({ retire = [], fold, revise, archiving = [] }: DatasetChange): string[] {
  return [...retire, ...(fold?.files ?? []), ...[...(revise?.delete ?? []), ...archiving].map(([file]) => file)];
}

function describeSegments({ segments }: DatasetState, files: readonly string[]): unknown[] {
  return files.map((file) => {
    const segment = segments.get(file);
    return segment && [file, segment.foldedThrough ?? 0, segment.deleted?.seqNos.length ?? 0];
  });
}

function describePositions({ positions }: DatasetState, keys: readonly string[]): unknown[] {
  return keys.map((key) => {
    const position = positions.get(key);
    return position && [position.generation, position.next];
  });
}

function checksum(value: unknown): number {
  return crc32(JSON.stringify(value));
}
