import { dirname } from 'node:path/posix';
import { exportRows, within } from '../../query/index.ts';
import type { Dataset } from '../../storage/datasets/index.ts';
import { Mapping } from '../../storage/schema/index.ts';
import type { Segment, SegmentReader } from '../../storage/segments/index.ts';
import { openStore } from '../../storage/stores/index.ts';
import { messageOf } from '../../values/errors.ts';
import { formatTime, MIN_TIME } from '../../values/time.ts';
import { type Job, rewriteSegments } from '../job.ts';
import type { ArchiveRequest } from '../worker.ts';
import { expiryOf, trimRewrite } from './expire.ts';

/**
 * Moves expired raw rows to the archive in three steps: the log marks them, their file is written, and the log drops
 * them. A marked segment is not merged and its cut does not move, so a repeated step arrives at the same file name.
 */
export const archiveJob: Job = {
  due: (_, { expiries }) =>
    expiries.filter(({ archives }) => archives).map(({ segment }) => ({ kind: 'archive', files: [segment.file] })),

  async run(run) {
    await markForArchive(run.dataset, run.job.files[0], run.now());
    return rewriteSegments(run, async (state, [segment]) => {
      const place = state.policy.retention.archive;
      const expiry = expiryOf(state, segment.file, run.now());
      if (!place || !segment.archiving || !expiry) return null;
      const rewrite = await trimRewrite(state, expiry, run);
      const { keepFrom } = segment.archiving;
      const unsigned = Mapping.of(state.declaration).unsignedPaths();
      const parquet = await run.worker.encodeArchive({ segment, keepFrom, unsigned });
      if (parquet) await writeToArchive(place, archiveKey(segment, keepFrom), parquet);
      return rewrite;
    });
  },
};

async function markForArchive(dataset: Dataset, file: string, now: number): Promise<void> {
  await dataset.commit((state) => {
    const expiry = expiryOf(state, file, now);
    if (!expiry?.archives || expiry.segment.archiving) return null;
    return { archiving: [[file, { keepFrom: expiry.keepFrom, cause: expiry.cause }]] };
  });
}

async function writeToArchive(place: string, key: string, parquet: Uint8Array): Promise<void> {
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

/** On a worker: a raw segment's rows from before `keepFrom`, as a Parquet file. Null if all of them were deleted. */
export async function encodeArchive({ segment, keepFrom, unsigned }: ArchiveRequest, reader: SegmentReader) {
  const filter = within([{ start: MIN_TIME, end: keepFrom }]);
  const selection = { rollup: null, segments: [segment], unsigned, filter };
  let isEmpty = true;
  const file = await exportRows({ ...selection, dataset: '', format: 'parquet', knownFields: [] }, reader, () => {
    isEmpty = false;
  });
  const parts: Uint8Array[] = [];
  for await (const part of file) parts.push(part);
  return isEmpty ? null : Buffer.concat(parts);
}
