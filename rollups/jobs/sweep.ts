import { deletableFiles } from '../../storage/datasets/index.ts';
import { HOUR, MINUTE } from '../../values/time.ts';
import type { Job } from '../job.ts';

/** A query that loses a file starts again, so retired files need only outlast most queries. */
const KEEP_RETIRED = MINUTE;
/** An upload is committed within seconds. One that is not, after an hour or two, is taken for abandoned. */
const FENCE_EVERY = HOUR;

/** Deletes the files that the log no longer names: retired segments, and uploads that were never committed. */
export const sweepJob: Job = {
  due(state, { now }) {
    // Waiting twice as long lets one sweep take many files.
    const hasRetiredFiles = deletableFiles(state, now - 2 * KEEP_RETIRED, now).length > 0;
    const hasExpiredPins = [...state.pins.values()].some(({ expiresAt }) => expiresAt <= now);
    return hasRetiredFiles || hasExpiredPins || state.fence.movedAt <= now - FENCE_EVERY
      ? [{ kind: 'sweep', files: [] }]
      : [];
  },

  async run({ dataset, now }) {
    const retired = await dataset.deleteRetired(now() - KEEP_RETIRED);
    const { fence } = await dataset.snapshot();
    const orphans = fence.movedAt <= now() - FENCE_EVERY ? await dataset.deleteOrphans(now() - FENCE_EVERY) : 0;
    return retired + orphans > 0;
  },
};
