import { byteStringsOf } from '../../storage/columns/text-writer.ts';
import { type DatasetState, haveSameSettings } from '../../storage/datasets/state.ts';
import { buildBloom, hashIds, IdBatch, type IdHashes } from '../../storage/segments/id-bloom.ts';
import { isDeleted } from '../../storage/segments/segment.ts';
import type { RecordWorker } from '../record-worker.ts';
import type { PlannedRevision, Revision } from './commit-revision.ts';

/**
 * Whether what was planned on one state can be committed on a later one. It can unless a row that it removes has moved,
 * or someone has written one of the same ids. Planning again after every write by id would be simpler, but a large
 * write would then never land beside a steady stream of small ones from another process.
 */
export async function stillHolds(
  { revision, writtenIds }: PlannedRevision,
  before: DatasetState,
  now: DatasetState,
  worker: RecordWorker,
): Promise<boolean> {
  const isInPlace = ([file, seqNos]: Revision['removals'][number]) => {
    const [was, is] = [before.segments.get(file), now.segments.get(file)];
    if (is === was) return true;
    return is !== undefined && is.foldedThrough === was?.foldedThrough && !seqNos.some((seqNo) => isDeleted(is, seqNo));
  };
  if (!haveSameSettings(before, now) || !revision.removals.every(isInPlace)) return false;
  if (before.revision === now.revision) return true;

  const hashes = hashIds(writtenIds());
  if (mayHaveNewTombstone(hashes, before, now)) return false;
  const segments = [...now.segments.values()].filter(
    ({ file, hasGivenIds }) => hasGivenIds && !before.segments.has(file),
  );
  return segments.length === 0 || !(await worker.mayHoldAny({ segments, hashes }));
}

/** Deleting an id that has no record leaves no other trace. It may repeat the version of a tombstone that had lapsed. */
function mayHaveNewTombstone(hashes: IdHashes, before: DatasetState, now: DatasetState): boolean {
  const ids = [...now.tombstones].flatMap(([id, { version, until }]) => {
    const earlier = before.tombstones.get(id);
    return earlier?.version === version && earlier.until === until ? [] : id;
  });
  return ids.length > 0 && new IdBatch(hashes).candidatesIn(buildBloom(hashIds(byteStringsOf(ids)))).length > 0;
}
