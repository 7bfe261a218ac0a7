import { type ByteStrings, byteStringsOf } from '../../storage/columns/index.ts';
import { type DatasetState, haveSameSettings } from '../../storage/datasets/index.ts';
import { buildBloom, hashIds, IdBatch, type IdHashes, isDeleted } from '../../storage/segments/index.ts';
import type { RecordWorker } from '../record-worker.ts';
import type { Revision } from './revision.ts';

/** What a planned revision changes, and so what another commit could conflict with. */
interface WriteSet extends Pick<Revision, 'removals'> {
  writtenIds(): ByteStrings;
}

/**
 * The conflict check of optimistic concurrency: true if a revision planned on `before` can be committed on `latest`. It
 * can unless the settings have changed, a row that it removes has been moved, folded or deleted, or one of its ids has
 * been written. Planning again after every other write would be simpler, but a large write would then never commit
 * beside a steady stream of small ones from another process.
 */
export async function stillHolds(
  { removals, writtenIds }: WriteSet,
  before: DatasetState,
  latest: DatasetState,
  worker: Pick<RecordWorker, 'mayHoldAny'>,
): Promise<boolean> {
  const isUnchanged = ([file, seqNos]: Revision['removals'][number]) => {
    const [was, is] = [before.segments.get(file), latest.segments.get(file)];
    if (is === was) return true;
    return is !== undefined && is.foldedThrough === was?.foldedThrough && !seqNos.some((seqNo) => isDeleted(is, seqNo));
  };
  if (!haveSameSettings(before, latest) || !removals.every(isUnchanged)) return false;
  if (before.revision === latest.revision) return true;

  const hashes = hashIds(writtenIds());
  if (mayHaveNewTombstone(hashes, before, latest)) return false;
  const segments = [...latest.segments.values()].filter(
    ({ file, hasGivenIds }) => hasGivenIds && !before.segments.has(file),
  );
  return segments.length === 0 || !(await worker.mayHoldAny({ segments, hashes }));
}

/**
 * Deleting an id that has no record leaves only a tombstone. A new tombstone may repeat the version of an expired one,
 * so their expiry times are compared too.
 */
function mayHaveNewTombstone(hashes: IdHashes, before: DatasetState, latest: DatasetState): boolean {
  const ids = [...latest.tombstones].flatMap(([id, { version, until }]) => {
    const earlier = before.tombstones.get(id);
    return earlier?.version === version && earlier.until === until ? [] : id;
  });
  return ids.length > 0 && new IdBatch(hashes).candidatesIn(buildBloom(hashIds(byteStringsOf(ids)))).length > 0;
}
