import { clip, unite, widen } from '../query/tiers/spans.ts';
import type { Change } from '../storage/datasets/change.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { TIER_WIDTH } from '../storage/datasets/rollup.ts';
import {
  type DatasetState,
  describeCollection,
  isFoldedInto,
  rollupById,
  uploadVersion,
} from '../storage/datasets/state.ts';
import { salvageLog, setAside } from '../storage/log/salvage-log.ts';
import type { SegmentReader } from '../storage/segments/reader.ts';
import { liveRows, type Segment } from '../storage/segments/segment.ts';
import type { Store } from '../storage/stores/store.ts';
import { formatTime, type Span } from '../storage/values/time.ts';
import type { JobContext } from './job.ts';
import { repairRollups } from './repair-rollups.ts';
import { findDamage } from './verify.ts';

type Amendment = NonNullable<Change['amend']>[number];

/** Sets a dataset's damaged files aside and rebuilds what raw data allows. Returns what it did, and what is lost. */
export async function salvage(
  dataset: Dataset,
  store: Store,
  reader: SegmentReader,
  context: JobContext,
): Promise<string[]> {
  const { remarks, rolledBackTo } = await salvageLog(store, dataset.folder);
  if (rolledBackTo !== undefined) {
    // The log no longer knows these files, and they hold the only copy of what the lost commits stored.
    const later = (await store.list(`${dataset.folder}/segments`)).filter(
      (name) => uploadVersion(name) >= rolledBackTo,
    );
    for (const name of later) await setAside(store, `${dataset.folder}/segments/${name}`);
    const notice = `the log was damaged and is back at version ${rolledBackTo}: later writes are lost unless Kafka or a file still has them`;
    await dataset.commit(() => ({ notices: [notice] }));
    remarks.push(notice);
  }

  for (const { segment } of await findDamage(dataset, reader)) {
    await setAside(store, segment.file);
    const { notices } = await dataset.commit((state) => {
      const current = state.segments.get(segment.file);
      return current ? giveUp(state, current, context.now()) : null;
    });
    remarks.push(`${store.locate(segment.file)}: ${notices.at(-1)?.message}`);
  }

  const before = await dataset.snapshot();
  await repairRollups(dataset, context);
  for (const { id, uncorrected = [] } of (await dataset.snapshot()).rollups) {
    const { missing = [] } = rollupById(before, id);
    const lost = missing.flatMap((span) => clip(uncorrected, span));
    const outcome =
      lost.length === 0
        ? 'was rebuilt from raw data'
        : `cannot be rebuilt ${lost.map(describeSpan).join(' and ')}: those totals are lost`;
    if (missing.length > 0) remarks.push(`${describeCollection(before, id)} ${outcome}`);
  }
  return remarks;
}

/** Whatever the segment held is marked, so that no answer that would need it claims to be exact. */
function giveUp(state: DatasetState, segment: Segment, now: number): Change {
  const { collection, file, start, end } = segment;
  const notice = `a damaged segment of ${describeCollection(state, collection)}, ${describeSpan(segment)}, was set aside`;
  if (collection === 'rejects')
    return { retire: [file], notices: [`${notice}: ${liveRows(segment)} dead letters are lost`] };

  if (collection === 'raw') {
    const lacking = state.rollups.filter((rollup) => !isFoldedInto(segment, rollup));
    const counted = state.rollups.length > 0 && lacking.length === 0 ? ', but the views still count them' : '';
    return {
      retire: [file],
      notices: [`${notice}: ${liveRows(segment)} records are lost${counted}`],
      rawGaps: unite([...(state.rawGaps ?? []), { start, end }]),
      amend: lacking.map(
        ({ id, tier, uncorrected = [] }): Amendment => [
          id,
          { uncorrected: widen([...uncorrected, segment], TIER_WIDTH[tier]) },
        ],
      ),
    };
  }

  const { missing = [], corrected } = rollupById(state, collection);
  const spans = unite([...(corrected?.spans ?? []), { start, end }]);
  const amendment = {
    missing: unite([...missing, { start, end }]),
    corrected: { spans, since: now, revision: state.revision + 1 },
  };
  return {
    retire: [file],
    notices: [notice],
    amend: [[collection, amendment]],
    revise: { nextSeqNo: state.nextSeqNo, delete: [] },
  };
}

function describeSpan({ start, end }: Span): string {
  return `from ${formatTime(start)} to ${formatTime(end)}`;
}
