import type { Records } from '../../records.ts';
import type { WriteResult } from '../../write/operation.ts';
import type { SliceJournal } from '../journal.ts';
import {
  emptyTally,
  permanentError,
  type SliceProgress,
  storedStatus,
  sumTallies,
  type TaskTally,
} from '../progress.ts';
import type { TaskSpec } from '../task.ts';
import type { RoutedBatch } from './route-documents.ts';

interface PendingStep {
  from: SliceProgress;
  /** The slice's progress after the step, given the step's tally. */
  after(tally: TaskTally): SliceProgress;
  conflicts: TaskSpec['conflicts'];
  tombstones: boolean;
}

const COUNTED_AS = {
  created: 'created',
  updated: 'updated',
  deleted: 'deleted',
  not_found: 'deleted',
  noop: 'noops',
} as const;

/** Commits each dataset's part of a step exactly once. `inLog` says whether the last commit recorded the progress. */
export async function commitStep(
  records: Records,
  journal: SliceJournal,
  routed: RoutedBatch,
  { from, after, conflicts, tombstones }: PendingStep,
): Promise<{ progress: SliceProgress; inLog: boolean }> {
  // Every process that runs this step must agree on which part comes last.
  const parts = [...routed.parts].sort(([a], [b]) => (a.folder < b.folder ? -1 : 1));
  let { tally } = routed;
  for (const [at, [dataset, operations]] of parts.entries()) {
    const isLast = at === parts.length - 1;
    let own = await journal.committed(dataset, from);
    let progress = from;
    try {
      if (!own) {
        await records.write(dataset, operations, {
          tombstones,
          alongside(state, results) {
            own = tallyOf(dataset.name, results, conflicts);
            if (isLast) progress = after(sumTallies(tally, own));
            return journal.advance(state, from, isLast ? { progress } : { progress, ahead: own });
          },
        });
        if (isLast) return { progress, inLog: true };
      }
    } catch (thrown) {
      const error = permanentError(thrown);
      if (!error) throw thrown;
      own = { ...emptyTally(), failures: operations.map(({ id }) => ({ index: dataset.name, id, ...error })) };
    }
    tally = sumTallies(tally, own ?? emptyTally());
  }
  return { progress: after(tally), inLog: false };
}

function tallyOf(index: string, results: readonly WriteResult[], conflicts: PendingStep['conflicts']): TaskTally {
  const tally = emptyTally();
  for (const result of results) {
    if ('result' in result) {
      tally[COUNTED_AS[result.result]]++;
      continue;
    }
    const { id, error } = result;
    const isConflict = error.type === 'version_conflict_engine_exception';
    if (isConflict) tally.conflicts++;
    if (!isConflict || conflicts === 'abort')
      tally.failures.push({ index, id, ...error, status: storedStatus(error.type) });
  }
  return sumTallies(tally);
}
