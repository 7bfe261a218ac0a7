import { type DatasetState, segmentsOf } from '../../storage/datasets/index.ts';
import type { Segment } from '../../storage/segments/index.ts';

/** A shorter list of delete marks is cheaper to copy than to share. */
const MIN_SHARED_MARKS = 256;

const shared = new WeakMap<Segment, Segment>();
const lists = new WeakMap<DatasetState['segments'], readonly Segment[]>();

/**
 * A snapshot's raw segments, to be sent to a worker thread. Long lists of delete marks go in shared memory:
 * otherwise each get would copy a mark for every record that was updated since the last compaction.
 */
export function rawSegments(state: DatasetState): readonly Segment[] {
  const list = lists.get(state.segments) ?? segmentsOf(state, 'raw').map(sharingMarks);
  lists.set(state.segments, list);
  return list;
}

function sharingMarks(segment: Segment): Segment {
  const { deleted } = segment;
  if (!deleted || deleted.seqNos.length < MIN_SHARED_MARKS) return segment;
  let copy = shared.get(segment);
  if (!copy) {
    const seqNos = new Float64Array(new SharedArrayBuffer(deleted.seqNos.length * Float64Array.BYTES_PER_ELEMENT));
    seqNos.set(deleted.seqNos);
    copy = { ...segment, deleted: { ...deleted, seqNos } };
    shared.set(segment, copy);
  }
  return copy;
}
