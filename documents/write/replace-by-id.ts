import type { StoreById } from '../../pipeline/store-batch.ts';
import { catchUpFolds } from '../store/catch-up.ts';
import { commitRevision, sceneOf } from '../store/revision.ts';
import type { RecordContext } from '../store/worker.ts';

/** Stores batches whose records bring their own ids. Each takes the place of any earlier one with its id. */
export function replaceById({ worker, now }: RecordContext): StoreById {
  return async (dataset, records, { ticket, ...rest }) => {
    await catchUpFolds(dataset, { worker, now });
    await commitRevision(
      dataset,
      now,
      async (state) => ({ ...rest, revision: await worker.replaceRecords({ scene: sceneOf(state), records }) }),
      ticket,
    );
  };
}
