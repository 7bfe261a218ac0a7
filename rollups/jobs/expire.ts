import { hull } from '../../query/tiers/spans.ts';
import type { DatasetChange } from '../../storage/datasets/change.ts';
import { type DatasetState, describeCollection, layoutOf } from '../../storage/datasets/state.ts';
import { type Collection, liveRows, type Segment } from '../../storage/segments/segment.ts';
import { formatTime } from '../../values/time.ts';
import { dueExpiries, takesWholeFile } from '../due/expiry.ts';
import { groupBy, totalRows } from '../due/segment-lists.ts';
import { filesOf, type Job, type JobContext, type Outcome } from '../job.ts';

export async function trim(
  state: DatasetState,
  [segment]: Segment[],
  { worker, now }: JobContext,
  { kind }: Job,
): Promise<Outcome | null> {
  const expiry = dueExpiries(state, now()).find((each) => each.segment === segment);
  // The job may have been planned before there was an archive.
  if (!expiry || (expiry.archives && kind !== 'archive')) return null;
  const { collection, file } = segment;
  const { drafts, droppedUntil } = await worker.trim({
    segment,
    layout: layoutOf(state, collection),
    keepFrom: expiry.keepFrom,
  });
  const lost = liveRows(segment) - drafts.reduce((kept, { contents }) => kept + contents.rows, 0);
  const notices = expiry.cause === 'max_disk' ? [givenUp(state, collection, lost, droppedUntil)] : [];
  return { drafts, change: () => ({ retire: [file], dropped: [[collection, droppedUntil]], notices }) };
}

export function drop(state: DatasetState, now: number): DatasetChange | null {
  const expiries = dueExpiries(state, now).filter(takesWholeFile);
  if (expiries.length === 0) return null;
  const leaving = expiries.map(({ segment }) => segment);
  const crowdedOut = expiries.flatMap(({ segment, cause }) => (cause === 'max_disk' ? segment : []));
  const byCollection = (segments: Segment[]) => groupBy(segments, ({ collection }) => collection);
  return {
    retire: filesOf(leaving),
    dropped: byCollection(leaving).map((segments) => [segments[0].collection, hull(segments).end]),
    notices: byCollection(crowdedOut).map((segments) =>
      givenUp(state, segments[0].collection, totalRows(segments), hull(segments).end),
    ),
  };
}

function givenUp(state: DatasetState, collection: Collection, rows: number, until: number): string {
  return `over max_disk: gave up ${rows} rows of ${describeCollection(state, collection)} from before ${formatTime(until)}`;
}
