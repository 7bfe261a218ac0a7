import { clip, unite, widen } from '../../query/index.ts';
import { type JobContext, repairRollups } from '../../rollups/index.ts';
import {
  CATALOG_STATE_MACHINE,
  type CatalogChange,
  type CatalogState,
  DATASET_STATE_MACHINE,
  Dataset,
  type DatasetChange,
  type DatasetState,
  describeCollection,
  isFoldedInto,
  rollupById,
  TIER_WIDTH,
} from '../../storage/datasets/index.ts';
import {
  type BrokenLog,
  CommitLog,
  type LogContext,
  quarantine,
  refuseNewerFormat,
  salvageLog,
} from '../../storage/log/index.ts';
import { liveRows, type Segment, type SegmentReader } from '../../storage/segments/index.ts';
import type { Store } from '../../storage/stores/index.ts';
import { formatTime, type Span } from '../../values/time.ts';
import { findDamage } from '../verify.ts';
import { bridgeGap, describeEntries } from './log-gap.ts';

/**
 * Makes the catalog readable again. A dataset is whole without the entry that created it, so those of `folders` that
 * have records and are no longer listed are listed again.
 */
export async function salvageCatalog(context: LogContext, folders: readonly string[]): Promise<string[]> {
  const { store } = context;
  const open = (folder: string) => new Dataset(folder, folder, context);
  await refuseNewerFormat(folders.map(open));
  const remarks = await salvageLog(store, 'catalog', CATALOG_STATE_MACHINE, bridgeCatalogGap);

  const log = new CommitLog('catalog', CATALOG_STATE_MACHINE, context);
  const stateOf = (folder: string) => open(folder).snapshot();
  const isDeleted = async (folder: string) => (await stateOf(folder).catch(() => undefined))?.destroyed;
  for (const { folder } of (await log.read()).datasets) {
    if (await isDeleted(folder)) await log.commit(() => ({ drop: [folder] }));
  }
  for (const folder of folders) {
    const { datasets, dropped } = await log.read();
    if ([...datasets, ...dropped].some((listing) => listing.folder === folder)) continue;
    if ((await store.list(`${folder}/segments`)).length === 0 || (await isDeleted(folder))) continue;
    const taken = datasets.flatMap(({ name, aliases = [] }) => [name, ...aliases.map((alias) => alias.name)]);
    const former = await formerName(store, folder);
    const name = taken.includes(former) ? folder.slice(folder.indexOf('/') + 1) : former;
    await log.commit(() => ({ create: { name, folder } }));
    remarks.push(`${store.locate(folder)} is listed again, as "${name}"`);
  }
  return remarks;
}

/** The catalog's changes do not build on each other, except that a name is taken only once. */
async function bridgeCatalogGap({ head, later, lost }: BrokenLog<CatalogState, CatalogChange>) {
  let { state } = head;
  for (const { change, at } of later) {
    const isTaken = state.datasets.some(({ name }) => name === change.create?.name);
    state = CATALOG_STATE_MACHINE.apply(state, isTaken ? { ...change, create: undefined } : change, at);
  }
  const remark =
    `the log lost ${describeEntries(lost)}, and its ${later.length} later entries were kept. ` +
    'Any change made there to aliases, templates, pipelines, scripts or tasks is lost, as are the aliases of a dataset created there';
  return { state, remarks: [remark] };
}

/** A folder is named after its dataset, but without dots and the like. An entry that was set aside may have those. */
async function formerName(store: Store, folder: string): Promise<string> {
  const stem = folder.slice(folder.indexOf('/') + 1).replace(/-[0-9a-f]{8}$/, '');
  for (const file of (await store.list('damaged')).filter((name) => name.startsWith('catalog-'))) {
    const text = Buffer.from((await store.get(`damaged/${file}`)) ?? []).toString();
    for (const [, name, its] of text.matchAll(/"name":"([^"\\]+)","folder":"([^"]+)"/g)) {
      // These bytes have no checksum to vouch for them.
      if (its === folder && name.replace(/[^\w-]/g, '_').startsWith(stem)) return name;
    }
  }
  return stem;
}

/** Sets a dataset's damaged files aside and rebuilds what raw data allows. Returns what it did, and what is lost. */
export async function salvage(dataset: Dataset, store: Store, reader: SegmentReader, context: JobContext) {
  const { folder } = dataset;
  const remarks = await salvageLog(store, folder, DATASET_STATE_MACHINE, (broken) =>
    bridgeGap(broken, { store, folder, reader, now: context.now() }),
  );

  for (const { segment } of await findDamage(dataset, reader)) {
    await quarantine(store, segment.file);
    const { notices } = await dataset.commit((state) => {
      const current = state.segments.get(segment.file);
      return current ? retireDamaged(state, current, context.now()) : null;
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

/** Retires a damaged segment and marks its times, so that no answer that would need it claims to be exact. */
function retireDamaged(state: DatasetState, segment: Segment, now: number): DatasetChange {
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
      amend: lacking.map(({ id, tier, uncorrected = [] }) => [
        id,
        { uncorrected: widen([...uncorrected, segment], TIER_WIDTH[tier]) },
      ]),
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
