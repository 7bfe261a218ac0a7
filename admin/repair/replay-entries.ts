import {
  contentsChecksum,
  DATASET_STATE_MACHINE,
  type DatasetChange,
  type DatasetState,
  preconditionsOf,
} from '../../storage/datasets/index.ts';
import type { BrokenLog, StoredLogEntry } from '../../storage/log/index.ts';

export type DatasetLogEntry = StoredLogEntry<DatasetChange>;
export type BrokenDatasetLog = BrokenLog<DatasetState, DatasetChange>;

/** What became of the entries after a gap in a dataset's log. */
export interface GapReplay {
  state: DatasetState;
  kept: DatasetLogEntry[];
  /** Batches that go on from a lost position. Leaving them out makes their source deliver the lost records too. */
  toReadAgain: DatasetLogEntry[];
  /** Deletes and other writes that cannot be applied without the lost entries. Jobs are simply run again. */
  undone: DatasetLogEntry[];
  /** How many records the lost entries wrote or deleted, if the sequence numbers around them tell. */
  lostRecords: number | undefined;
  /** Rows that kept entries deleted from a segment that is unknown here. They may be in another. */
  deletedElsewhere: Set<number>;
}

/** Applies each entry after a gap that means the same without the lost ones. Of other writes it keeps the records. */
export function replayAfterGap(broken: BrokenDatasetLog): GapReplay {
  const { state, count } = lastProvenState(broken);
  const replay: GapReplay = {
    state,
    kept: broken.later.slice(0, count),
    toReadAgain: [],
    undone: [],
    lostRecords: countLostRecords(broken, broken.later[count - 1]?.version ?? 0),
    deletedElsewhere: new Set(),
  };
  for (const entry of broken.later.slice(count)) {
    const { change } = entry;
    const basis = preconditionsOf(replay.state, change);
    const holds = (...parts: string[]) => parts.every((part) => basis?.[part] === entry.basis?.[part]);
    // After two writers have given out the same sequence numbers, only the first one's records can have them.
    const reusesNumbers = (firstSeqNoOf(change) ?? Infinity) < replay.state.nextSeqNo;
    if (!holds('positions')) replay.toReadAgain.push(entry);
    else if (reusesNumbers) replay.undone.push(entry);
    else if (holds('segments', 'rollups')) keep(replay, entry, change);
    else if (change.revise && !change.retire?.length) keep(replay, entry, recordsOf(change, replay));
    else if (change.revise) replay.undone.push(entry);
  }
  return replay;
}

function keep(replay: GapReplay, entry: DatasetLogEntry, change: DatasetChange): void {
  replay.state = apply(replay.state, change, entry.at);
  replay.kept.push(entry);
}

/**
 * Compaction may since have merged all that the lost entries added, and deleted what they retired. This finds the
 * last entry at which applying everything gives the contents that its writer saw, and how many entries precede it.
 */
function lastProvenState({ head, later }: BrokenDatasetLog): { state: DatasetState; count: number } {
  let proven = { state: head.state, count: 0 };
  let { state } = head;
  for (const [count, { change, basis, at }] of later.entries()) {
    const gone = change.deleted?.filter((file) => state.segments.has(file));
    if (gone?.length) state = apply(state, { retire: gone }, at);
    if (basis?.contents !== undefined && basis.contents === contentsChecksum(state)) proven = { state, count };
    state = apply(state, onKnownSegments(change, state), at);
  }
  return proven;
}

function onKnownSegments(change: DatasetChange, { segments }: DatasetState): DatasetChange {
  const { fold, revise, archiving } = change;
  return {
    ...change,
    fold: fold && { ...fold, files: fold.files.filter((file) => segments.has(file)) },
    revise: revise && { ...revise, delete: revise.delete.filter(([file]) => segments.has(file)) },
    archiving: archiving?.filter(([file]) => segments.has(file)),
  };
}

/** A write by id without its corrections of the rollups, which may be for rows that those never had. */
function recordsOf(change: DatasetChange, { deletedElsewhere }: GapReplay): DatasetChange {
  const { add = [], revise, amend, ...rest } = change;
  for (const [, seqNos] of revise?.delete ?? []) for (const seqNo of seqNos) deletedElsewhere.add(seqNo);
  return {
    ...rest,
    add: add.flatMap(({ foldedThrough, ...segment }) => (typeof segment.collection === 'number' ? [] : segment)),
    revise: revise && { ...revise, delete: [] },
  };
}

function apply(state: DatasetState, change: DatasetChange, at: number): DatasetState {
  // The lost entries used up sequence numbers too.
  const nextSeqNo = Math.max(state.nextSeqNo, firstSeqNoOf(change) ?? 0);
  return DATASET_STATE_MACHINE.apply({ ...state, nextSeqNo }, change, at);
}

/** Counts the sequence numbers that are skipped between one whole entry and the next, in gaps after `provenVersion`. */
function countLostRecords({ head, later, lost }: BrokenDatasetLog, provenVersion: number) {
  // An entry that took the place of a lost one has used the same numbers.
  if ([head, ...later].some(({ version }) => lost.includes(version))) return undefined;
  let [count, { nextSeqNo }, countedTo] = [0, head.state, head.version];
  const isOpenGap = (before: number) =>
    lost.some((version) => version > Math.max(countedTo, provenVersion) && version < before);
  for (const { version, change } of later) {
    const first = firstSeqNoOf(change);
    if (first === undefined && !change.revise) continue;
    if (isOpenGap(version)) {
      if (first === undefined) return undefined;
      count += first - nextSeqNo;
    }
    const added = change.add?.filter(({ firstSeqNo }) => firstSeqNo !== undefined) ?? [];
    nextSeqNo = change.revise?.nextSeqNo ?? added.reduce((next, { rows }) => next + rows, first ?? 0);
    countedTo = version;
  }
  return isOpenGap(Infinity) ? undefined : count;
}

function firstSeqNoOf({ add }: DatasetChange): number | undefined {
  return add?.find(({ firstSeqNo }) => firstSeqNo !== undefined)?.firstSeqNo;
}
