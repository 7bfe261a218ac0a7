import { setTimeout as sleep } from 'node:timers/promises';
import { unite } from '../../query/tiers/spans.ts';
import type { Table } from '../../storage/columns/table.ts';
import type { Change } from '../../storage/datasets/change.ts';
import type { Dataset, Upload } from '../../storage/datasets/dataset.ts';
import { layoutOf } from '../../storage/datasets/layout.ts';
import { type DatasetState, haveSameSettings, isFoldedInto, rollupById } from '../../storage/datasets/state.ts';
import { withSnapshots } from '../../storage/datasets/with-snapshots.ts';
import type { Ticket } from '../../storage/log/commit-log.ts';
import type { Segment, SegmentDraft } from '../../storage/segments/segment.ts';
import { isSystemName } from '../../storage/system-fields.ts';
import type { FindTask, StoredRecord } from './find-task.ts';
import type { Revised, ReviseTask } from './revise-task.ts';

/** The processor's share of changing records by id. It runs on a worker thread that caches columns. */
export interface RecordWorker {
  findRecords(task: FindTask): Promise<StoredRecord[]>;
  revise(task: ReviseTask): Promise<Revised>;
}

export interface RevisionContext {
  worker: RecordWorker;
  now(): number;
}

/** A change to records, worked out from one snapshot. */
export interface Revision {
  /** Each row has an `ID`, and a `SEQ_NO` that counts from 0 within the revision. */
  added: Table;
  removed: readonly Pick<StoredRecord, 'file' | 'seqNo'>[];
  /** How many sequence numbers it uses up. */
  operations: number;
  /** Other segments to store in the same entry, such as dead letters. */
  drafts?: SegmentDraft[];
  /** The rest of the entry, given the uploads of `drafts`. It may throw to refuse the commit. */
  alongside?(state: DatasetState, uploads: Upload[]): Change;
}

const MAX_RACE_DELAY = 200;

/**
 * Commits the revision that `plan` makes of a snapshot: marks on the old rows, the new rows and the rollups'
 * corrections, all in one entry. If any record was changed by id meanwhile, or a row that it removes has moved, it
 * plans again, so of two writers racing for an id the second sees what the first did. Appends never disturb it.
 */
export async function commitRevision<Planned extends Revision>(
  dataset: Dataset,
  context: RevisionContext,
  plan: (state: DatasetState) => Promise<Planned>,
  ticket?: Ticket,
): Promise<Planned & { firstSeqNo: number }> {
  for (let races = 0; ; races++) {
    const committed = await withSnapshots([dataset], async ([before]) => {
      const revision = await plan(before);
      const firstSeqNo = await attempt(dataset, context, before, revision, ticket);
      return firstSeqNo === undefined ? undefined : { ...revision, firstSeqNo };
    });
    if (committed) return committed;
    await sleep(Math.random() * Math.min(2 ** races, MAX_RACE_DELAY));
  }
}

async function attempt(
  dataset: Dataset,
  { worker, now }: RevisionContext,
  before: DatasetState,
  revision: Revision,
  ticket?: Ticket,
) {
  let firstSeqNo = before.nextSeqNo;
  if (revision.operations === 0 && !revision.alongside) return firstSeqNo;
  const removals = groupByFile(before, revision.removed);
  // If no rollup holds the old rows yet, the next fold puts everything right.
  const corrects = removals.some(({ segment }) => before.rollups.some((rollup) => isFoldedInto(segment, rollup)));
  const targets = corrects ? before.rollups.map((rollup) => ({ rollup, layout: layoutOf(before, rollup.id) })) : [];
  const { drafts, corrected } = await worker.revise({
    added: revision.added,
    layout: layoutOf(before, 'raw'),
    removals,
    targets,
  });

  const propose = (state: DatasetState, uploads: Upload[]): Change | null => {
    if (!stillHolds(before, state, removals)) return null;
    firstSeqNo = state.nextSeqNo;
    const rest = revision.alongside?.(state, uploads.slice(drafts.length)) ?? {};
    const raw = { firstSeqNo, ...(corrects && { foldedThrough: state.lastRollupId }) };
    const add = uploads
      .slice(0, drafts.length)
      .map((upload) => ({ ...upload, arrivedAt: now(), ...(upload.collection === 'raw' && raw) }));
    return {
      ...rest,
      add: [...add, ...(rest.add ?? [])],
      fields: newFields(state, revision.added),
      revise: {
        nextSeqNo: firstSeqNo + revision.operations,
        delete: removals.map(({ segment, seqNos }) => [segment.file, seqNos]),
      },
      amend: corrected.map(({ rollup, spans }) => {
        const earlier = rollupById(state, rollup).corrected;
        const all = unite([...(earlier?.spans ?? []), ...spans]);
        return [rollup, { corrected: { spans: all, since: earlier?.since ?? now(), revision: state.revision + 1 } }];
      }),
    };
  };
  return (await dataset.publish([...drafts, ...(revision.drafts ?? [])], propose, ticket)) ? firstSeqNo : undefined;
}

function groupByFile(state: DatasetState, removed: Revision['removed']): ReviseTask['removals'] {
  const removals = new Map<string, ReviseTask['removals'][number]>();
  for (const { file, seqNo } of removed) {
    const removal = removals.get(file) ?? { segment: state.segments.get(file) as Segment, seqNos: [] };
    removals.set(file, removal);
    removal.seqNos.push(seqNo);
  }
  return [...removals.values()];
}

function stillHolds(before: DatasetState, now: DatasetState, removals: ReviseTask['removals']): boolean {
  const inPlace = ({ file, foldedThrough }: Segment) =>
    now.segments.has(file) && now.segments.get(file)?.foldedThrough === foldedThrough;
  return (
    before.revision === now.revision &&
    haveSameSettings(before, now) &&
    removals.every(({ segment }) => inPlace(segment))
  );
}

function newFields({ fields }: DatasetState, { columns }: Table) {
  return columns
    .filter(
      ({ name, type }) => !isSystemName(name) && !fields.some((field) => field.name === name && field.type === type),
    )
    .map(({ name, type }) => ({ name, type }));
}
