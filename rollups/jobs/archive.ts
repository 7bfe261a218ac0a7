// Rows leave for the archive in three steps: the log marks them, their file is written, and the log drops them.
// A marked segment is not merged and its cut does not move, so whoever repeats a step arrives at the same name.
import { dirname } from 'node:path/posix';
import type { Dataset } from '../../storage/datasets/dataset.ts';
import type { DatasetState } from '../../storage/datasets/state.ts';
import { Mapping } from '../../storage/schema/mapping.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { openStore } from '../../storage/stores/open-store.ts';
import { messageOf } from '../../values/errors.ts';
import { formatTime } from '../../values/time.ts';
import { dueExpiries } from '../due/expiry.ts';
import type { Job, JobContext, Outcome } from '../job.ts';
import { trim } from './expire.ts';

export async function markForArchive(dataset: Dataset, file: string, now: number): Promise<void> {
  await dataset.commit((state) => {
    const expiry = dueExpiries(state, now).find(({ segment }) => segment.file === file);
    if (!expiry?.archives || expiry.segment.archiving) return null;
    return { archiving: [[file, { keepFrom: expiry.keepFrom, cause: expiry.cause }]] };
  });
}

export async function archive(
  state: DatasetState,
  [segment]: Segment[],
  context: JobContext,
  job: Job,
): Promise<Outcome | null> {
  const place = state.policy.retention.archive;
  if (!place || !segment.archiving) return null;
  const outcome = await trim(state, [segment], context, job);
  if (!outcome) return null;
  const { keepFrom } = segment.archiving;
  const unsigned = Mapping.of(state.declaration).unsignedPaths();
  const parquet = await context.worker.encodeArchive({ segment, keepFrom, unsigned });
  if (parquet) await store(place, archiveKey(segment, keepFrom), parquet);
  return outcome;
}

async function store(place: string, key: string, parquet: Uint8Array): Promise<void> {
  try {
    const archive = openStore(place);
    // If the name is taken, an earlier try wrote these rows, but may have failed before they were durable.
    if (!(await archive.create(key, parquet))) await archive.flush?.(dirname(key));
  } catch (error) {
    throw new Error(`cannot archive to ${place}, so raw data is kept: ${messageOf(error)}`, { cause: error });
  }
}

/** The cut is in the name, because a store that was restored may cut the same segment elsewhere. */
function archiveKey({ file, start, end }: Segment, keepFrom: number): string {
  const [, dataset, , name] = file.split('/');
  const [from, to] = [start, Math.min(end, keepFrom)].map((time) => formatTime(time).replace(/[-:.]/g, ''));
  return `${dataset}/${from}-${to}-${name.replace(/\.arrow$/, '')}.parquet`;
}
