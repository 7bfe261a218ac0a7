import { setTimeout as sleep } from 'node:timers/promises';
import { unite } from '../../query/tiers/spans.ts';
import type { ByteStrings } from '../../storage/columns/column.ts';
import type { DatasetChange } from '../../storage/datasets/change.ts';
import type { Dataset, UploadedSegment } from '../../storage/datasets/dataset.ts';
import type { Rollup } from '../../storage/datasets/rollup.ts';
import { withSnapshots } from '../../storage/datasets/snapshots.ts';
import { type DatasetState, layoutOf, newFields, rollupById } from '../../storage/datasets/state.ts';
import type { CommitId } from '../../storage/log/log-folder.ts';
import type { Field } from '../../storage/schema/field.ts';
import type { Segment, SegmentDraft, SegmentLayout } from '../../storage/segments/segment.ts';
import type { Span } from '../../values/time.ts';
import { rawSegments } from '../read/raw-segments.ts';
import type { RecordContext } from '../record-worker.ts';
import { stillHolds } from './still-holds.ts';

/** What a worker thread must know of a snapshot to prepare a revision of it. */
export interface WriteSnapshot {
  segments: readonly Segment[];
  layout: SegmentLayout;
  rollups: { rollup: Rollup; layout: SegmentLayout }[];
}

/** A change to records by id, ready to be committed on the snapshot that it was worked out from. */
export interface Revision {
  drafts: SegmentDraft[];
  fields: Field[];
  /** Sequence numbers by file. */
  removals: [string, number[]][];
  /** How many sequence numbers it uses up. */
  operations: number;
  /** Unless null, the drafts put the new rows in the rollups, and take the old ones out of these buckets. */
  corrected: { rollup: number; spans: Span[] }[] | null;
}

export interface PlannedRevision {
  revision: Revision;
  /** The ids that it stores or deletes. They are asked for only after a race. */
  writtenIds(): ByteStrings;
  /** Other segments to store in the same entry, such as dead letters. */
  drafts?: SegmentDraft[];
  /** The rest of the entry, given the uploads of `drafts`. It may throw to refuse the commit. */
  alongside?(state: DatasetState, uploads: UploadedSegment[]): DatasetChange;
}

const MAX_RACE_DELAY = 200;

export function writeSnapshotOf(state: DatasetState): WriteSnapshot {
  const rollups = state.rollups.map((rollup) => ({ rollup, layout: layoutOf(state, rollup.id) }));
  return { segments: rawSegments(state), layout: layoutOf(state, 'raw'), rollups };
}

/**
 * Commits what `plan` makes of a snapshot: marks on the old rows, the new rows and the rollups' corrections, all in
 * one entry. If that no longer holds by then it plans again, so of two writers racing for an id the second sees what
 * the first did. Appends and writes of other ids only push its sequence numbers up, by `shift`.
 */
export async function commitRevision<Plan extends PlannedRevision>(
  dataset: Dataset,
  { worker, now }: RecordContext,
  plan: (state: DatasetState) => Promise<Plan>,
  commitId?: CommitId,
): Promise<Plan & { shift: number }> {
  for (let races = 0; ; races++) {
    const committed = await withSnapshots([dataset], async ([before]) => {
      const planned = await plan(before);
      const { revision, drafts = [], alongside } = planned;
      let shift = 0;
      const propose = async (state: DatasetState, uploads: UploadedSegment[]) => {
        if (!(await stillHolds(planned, before, state, worker))) return null;
        shift = state.nextSeqNo - before.nextSeqNo;
        const own =
          revision.operations === 0
            ? {}
            : revisionChange(state, revision, uploads.slice(0, revision.drafts.length), now());
        const rest = alongside?.(state, uploads.slice(revision.drafts.length)) ?? {};
        return { ...rest, ...own, add: [...(own.add ?? []), ...(rest.add ?? [])] };
      };
      const hasEffect = revision.operations > 0 || alongside !== undefined;
      const written = [...revision.drafts, ...drafts];
      // Deleting is how an operator clears a full disk, but its marks and corrections must leave room for the jobs.
      const freesSpace = revision.operations > 0 && written.every(({ collection }) => typeof collection === 'number');
      if (freesSpace) await dataset.checkReserve();
      const landed = !hasEffect || (await dataset.publish(written, propose, { commitId, freesSpace }));
      return landed ? { ...planned, shift } : undefined;
    });
    if (committed) return committed;
    await sleep(Math.random() * Math.min(2 ** races, MAX_RACE_DELAY));
  }
}

function revisionChange(
  state: DatasetState,
  revision: Revision,
  uploads: UploadedSegment[],
  now: number,
): DatasetChange {
  const { corrected, removals, operations } = revision;
  const raw = { firstSeqNo: state.nextSeqNo, ...(corrected && { foldedThrough: state.lastRollupId }) };
  return {
    add: uploads.map((upload) => ({ ...upload, arrivedAt: now, ...(upload.collection === 'raw' && raw) })),
    fields: newFields(state, revision.fields),
    revise: { nextSeqNo: state.nextSeqNo + operations, delete: removals },
    amend: corrected?.map(({ rollup, spans }) => {
      const earlier = rollupById(state, rollup).corrected;
      const all = unite([...(earlier?.spans ?? []), ...spans]);
      return [rollup, { corrected: { spans: all, since: earlier?.since ?? now, revision: state.revision + 1 } }];
    }),
  };
}
