import { setTimeout as sleep } from 'node:timers/promises';
import { unite } from '../../query/index.ts';
import { runJob, starvedFolds } from '../../rollups/index.ts';
import type { ByteStrings } from '../../storage/columns/index.ts';
import {
  type Dataset,
  type DatasetChange,
  type DatasetState,
  newFields,
  rateChange,
  rollupById,
  type UploadedSegment,
  withSnapshots,
} from '../../storage/datasets/index.ts';
import type { CommitId } from '../../storage/log/index.ts';
import type { SegmentDraft } from '../../storage/segments/index.ts';
import { type Backoff, backoffDelay } from '../../values/backoff.ts';
import type { RecordContext } from '../record-worker.ts';
import type { Revision } from './revision.ts';
import { stillHolds } from './still-holds.ts';

interface PlannedRevision {
  revision: Revision;
  /** The ids that the revision stores or deletes. They are computed only if another write has committed first. */
  writtenIds(): ByteStrings;
  /** Other segments to store in the same entry, such as dead letters. */
  drafts?: SegmentDraft[];
  /** The rest of the log entry, given the uploads of `drafts`. It may throw to refuse the commit. */
  alongside?(state: DatasetState, uploads: UploadedSegment[]): DatasetChange;
}

const RACE_BACKOFF: Backoff = { firstDelay: 1, maxDelay: 200, jitter: [0, 1] };

/**
 * Plans a revision on a snapshot and commits it as one log entry: delete marks on the old rows, the new rows and the
 * rollups' corrections. After a conflict it plans again, so of two writers racing for an id the second sees what the
 * first did. Appends and writes of other ids are no conflict; they only raise its sequence numbers by `shift`.
 */
export async function commitRevision<Plan extends PlannedRevision>(
  dataset: Dataset,
  context: RecordContext,
  plan: (state: DatasetState) => Promise<Plan>,
  commitId?: CommitId,
): Promise<Plan & { shift: number }> {
  const { worker, now } = context;
  await runStarvedFolds(dataset, context);
  for (let races = 1; ; races++) {
    const committed = await withSnapshots([dataset], async ([before]) => {
      const planned = await plan(before);
      const { revision, writtenIds, drafts = [], alongside } = planned;
      let shift = 0;
      const propose = async (state: DatasetState, uploads: UploadedSegment[]) => {
        if (!(await stillHolds({ removals: revision.removals, writtenIds }, before, state, worker))) return null;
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
    await sleep(backoffDelay(RACE_BACKOFF, races));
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
    ...rateChange(state, revision.rates),
    revise: { nextSeqNo: state.nextSeqNo + operations, delete: removals },
    amend: corrected?.map(({ rollup, spans }) => {
      const earlier = rollupById(state, rollup).corrected;
      const all = unite([...(earlier?.spans ?? []), ...spans]);
      return [rollup, { corrected: { spans: all, since: earlier?.since ?? now, revision: state.revision + 1 } }];
    }),
  };
}

/**
 * A fold is discarded if one of its input rows is deleted while it runs, so under a steady stream of updates no fold
 * would ever commit. The writer runs such folds itself between two writes, where it cannot conflict with them.
 */
async function runStarvedFolds(dataset: Dataset, { worker, now }: RecordContext): Promise<void> {
  for (const job of starvedFolds(await dataset.snapshot(), now())) {
    // The scheduler reports a failing fold. It is no reason to refuse a write.
    await runJob(dataset, job, { worker, now, notify: () => {} }).catch(() => {});
  }
}
