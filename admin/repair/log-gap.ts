import { hull, unite, widen } from '../../query/index.ts';
import { overlapping } from '../../rollups/index.ts';
import {
  byteStringsOf,
  extent,
  findColumn,
  indexesWhere,
  plainNumbers,
  rowTimes,
  type Table,
  takeRows,
} from '../../storage/columns/index.ts';
import {
  DATASET_STATE_MACHINE,
  type DatasetChange,
  type DatasetState,
  isFoldedInto,
  newFields,
  segmentsOf,
  sumTallies,
  TIER_WIDTH,
  uploadVersion,
} from '../../storage/datasets/index.ts';
import { quarantine } from '../../storage/log/index.ts';
import { fieldValuesAt, parseOrigin, type RecordIdentity, recordIdentity } from '../../storage/records/index.ts';
import {
  type Field,
  ID,
  isSystemName,
  LINE,
  OFFSET,
  SEQ_NO,
  STREAM,
  TIME,
  VERSION,
} from '../../storage/schema/index.ts';
import {
  hashIds,
  IdBatch,
  isDeleted,
  readFooter,
  type Segment,
  type SegmentReader,
} from '../../storage/segments/index.ts';
import type { Store } from '../../storage/stores/index.ts';
import { isError } from '../../values/errors.ts';
import { formatTime, MAX_TIME, MIN_TIME, type Span } from '../../values/time.ts';
import { type BrokenDatasetLog, type DatasetLogEntry, type GapReplay, replayAfterGap } from './replay-entries.ts';

const SETTINGS_LOST =
  'its settings are lost too, so it takes only flows, keeps them for a day and has no views. ' +
  'Before storing more, list it in the config file, or delete it and create it again';

interface GapContext {
  store: Store;
  folder: string;
  reader: SegmentReader;
  now: number;
}

/** The state with which a dataset goes on after entries of its log were lost, and an account of the loss. */
export async function bridgeGap(broken: BrokenDatasetLog, { store, folder, reader, now }: GapContext) {
  const replay = replayAfterGap(broken);
  const { state } = replay;
  const added = segmentsOf(state, 'raw').filter(({ file }) => !broken.head.state.segments.has(file));
  const removals = await findReplacedRows(replay, added, reader);
  // The log no longer knows these files, and they hold the only copy of what the lost entries stored.
  const unknown = (await store.list(`${folder}/segments`))
    .map((name) => `${folder}/segments/${name}`)
    .filter((file) => !state.segments.has(file) && !state.retired.has(file));
  const records = await findLostRecords(filesOfLostWrites(unknown, broken, replay), state, reader);
  const notices = [...describeLoss(broken, replay), ...describeLostRecords(records, replay)];
  const change: DatasetChange = {
    fields: newFields(state, await fieldsIn(added, reader)),
    revise: { nextSeqNo: state.nextSeqNo, delete: removals.map(({ segment, seqNos }) => [segment.file, seqNos]) },
    amend: rebuildWithout(removals, state, now),
    ...(records.times.length > 0 && { lostWrites: unite([...(state.lostWrites ?? []), ...records.times]) }),
    notices,
  };

  for (const file of unknown) await quarantine(store, file);
  const remarks = [...notices, ...unknown.map((file) => `${store.locate(file)} is in no entry now, and was set aside`)];
  return { state: DATASET_STATE_MACHINE.apply(state, change, now), remarks };
}

/** Those of the unknown files that a lost entry may have added, or that a write added which is now undone. */
function filesOfLostWrites(unknown: string[], { later, lost }: BrokenDatasetLog, replay: GapReplay) {
  const addedBy = (entries: DatasetLogEntry[]) =>
    new Set(entries.flatMap(({ change }) => change.add?.map(({ file }) => file) ?? []));
  const [named, undone] = [addedBy(later), addedBy(replay.undone)];
  const lastLost = Math.max(...lost);
  return unknown.filter((file) =>
    named.has(file) ? undone.has(file) : replay.lostRecords !== 0 && uploadVersion(file) < lastLost,
  );
}

function positionsIn(entries: DatasetLogEntry[]) {
  return entries.flatMap(({ change }) => change.positions ?? []);
}

function describeLostRecords({ times, files: lost }: LostRecords, { toReadAgain }: GapReplay): string[] {
  const files = [...new Set([...lost, ...positionsIn(toReadAgain).flatMap(([, { file }]) => file?.name ?? [])])];
  const { start, end } = hull(times);
  return [
    times.length > 0 &&
      `the lost records have times from ${formatTime(start)} to ${formatTime(end)}, for which answers are no longer exact`,
    files.length > 0 && `answers lack lost records until these files are read again: ${files.join(', ')}`,
  ].filter((notice) => notice !== false);
}

/** The fields of these segments. Only the entry that first saw a field names it, and that one may be lost. */
async function fieldsIn(segments: readonly Segment[], reader: SegmentReader): Promise<Field[]> {
  const fields = new Map<string, Field>();
  for (const segment of segments) {
    for (const { name, type } of (await unlessDamaged(reader.directory(segment))) ?? []) {
      if (!isSystemName(name)) fields.set(`${type} ${name}`, { name, type });
    }
  }
  return [...fields.values()];
}

/** A lost entry's deletes are undone, so an id that was written or deleted after it may have an older row too. */
async function findReplacedRows({ state, kept, deletedElsewhere }: GapReplay, added: Segment[], reader: SegmentReader) {
  const latest = new Map<string, number>();
  const noteWrite = (id: string, seqNo: number) => latest.set(id, Math.max(seqNo, latest.get(id) ?? 0));
  for (const { change } of kept) {
    // Such an id has no row in this entry, so all its rows before the entry's end are older.
    for (const [id] of change.tombstones ?? []) noteWrite(id, change.revise?.nextSeqNo ?? 0);
  }
  for (const segment of added.filter(({ hasGivenIds }) => hasGivenIds)) {
    for (const { id, seqNo } of await identitiesIn(segment, reader)) noteWrite(id, seqNo);
  }

  const ids = [...latest.keys()];
  const hashed = new IdBatch(hashIds(byteStringsOf(ids)));
  const origins = ids.flatMap((id) => parseOrigin(id) ?? []);
  const removals: { segment: Segment; seqNos: number[] }[] = [];
  for (const segment of segmentsOf(state, 'raw')) {
    const filter = ids.length > 0 && (await unlessDamaged(reader.idFilter(segment)));
    const mayHoldAny =
      filter && (filter.candidatesAmong(hashed).length > 0 || origins.some((each) => filter.mayContainOrigin(each)));
    const rows = mayHoldAny ? await identitiesIn(segment, reader) : [];
    const replaced = rows.flatMap(({ id, seqNo }) => (seqNo < (latest.get(id) ?? 0) ? seqNo : []));
    const numbers = deletedElsewhere.size > 0 ? await seqNosIn(segment, reader) : [];
    const deleted = numbers.filter((seqNo) => deletedElsewhere.has(seqNo));
    const seqNos = [...new Set([...replaced, ...deleted])].filter((seqNo) => !isDeleted(segment, seqNo));
    if (seqNos.length > 0) removals.push({ segment, seqNos });
  }
  return removals;
}

async function seqNosIn(segment: Segment, reader: SegmentReader): Promise<number[]> {
  const table = await unlessDamaged(reader.readWithDeleted(segment, new Set([SEQ_NO.name])));
  const column = table && findColumn(table, SEQ_NO);
  return column ? Array.from(plainNumbers(column), Number) : [];
}

/** Marks the buckets that count removed rows, so that the repair of rollups builds them anew. */
function rebuildWithout(removals: { segment: Segment }[], state: DatasetState, now: number): DatasetChange['amend'] {
  return state.rollups.flatMap((rollup): NonNullable<DatasetChange['amend']> => {
    const counted = removals.flatMap(({ segment }) => (isFoldedInto(segment, rollup) ? segment : []));
    if (counted.length === 0) return [];
    const stale = widen(counted, TIER_WIDTH[rollup.tier]);
    const spans = unite([...(rollup.corrected?.spans ?? []), ...stale]);
    const corrected = { spans, since: now, revision: state.revision + 1 };
    return [[rollup.id, { missing: unite([...(rollup.missing ?? []), ...stale]), corrected }]];
  });
}

function describeLoss({ head, later, lost }: BrokenDatasetLog, replay: GapReplay): string[] {
  const { state, kept, toReadAgain, undone, lostRecords } = replay;
  const versions = (entries: DatasetLogEntry[]) => describeEntries(entries.map(({ version }) => version));
  const storedBy = (entries: DatasetLogEntry[]) =>
    sumTallies(entries.flatMap(({ change }) => change.tallies?.map(([, tally]) => tally) ?? [])).stored;
  const times = Object.values(head.receipts).map(({ at }) => at);
  const next = later.find(({ version }) => version > Math.max(...lost));
  const when = [
    times.length > 0 && ` after ${formatTime(Math.max(...times))}`,
    next && ` before ${formatTime(next.at)}`,
  ];
  const records = lostRecords ?? 'not known';
  const sources = [...new Set(positionsIn(toReadAgain).map(([key, { file }]) => file?.name ?? key))];
  return [
    `the log lost ${describeEntries(lost)}, written${when.filter(Boolean).join(' and') || ' first'}: ` +
      `all changes made there are lost (records written or deleted: ${records})`,
    later.length > 0 && `kept ${kept.length} of the ${later.length} later entries`,
    toReadAgain.length > 0 &&
      `left out ${versions(toReadAgain)}, with ${storedBy(toReadAgain)} records, so that these and the lost ones ` +
        `are read again, if their sources still have them: ${sources.join(', ')}`,
    undone.length > 0 &&
      `left out ${versions(undone)}, which built on what is lost: those writes or deletes are undone`,
    state.policy === DATASET_STATE_MACHINE.initial.policy && !state.destroyed && SETTINGS_LOST,
  ].filter((notice) => notice !== false);
}

/** Formats ascending versions, such as `entries 4 to 6 and 9`. */
export function describeEntries(versions: readonly number[]): string {
  const firsts = versions.filter((version) => !versions.includes(version - 1));
  const lasts = versions.filter((version) => !versions.includes(version + 1));
  const runs = firsts.map((first, index) => (first === lasts[index] ? `${first}` : `${first} to ${lasts[index]}`));
  return `${versions.length === 1 ? 'entry' : 'entries'} ${new Intl.ListFormat('en-GB').format(runs)}`;
}

const IDENTITY_COLUMNS = new Set([ID, STREAM, OFFSET, LINE, SEQ_NO, VERSION].map(({ name }) => name));

/** What the segments that no entry names any more tell about the records that were lost with their entries. */
interface LostRecords {
  /** The times of the records that no source will deliver again. */
  times: Span[];
  /** The names of the files that the others came from. Kafka is read again without help. */
  files: string[];
}

async function findLostRecords(orphans: string[], state: DatasetState, reader: SegmentReader): Promise<LostRecords> {
  const times: Span[] = [];
  const files = new Set<string>();
  for (const orphan of orphans) {
    const table = await unlessDamaged(readRawOrphan(orphan, reader));
    if (!table || (await isCopy(table, state, reader))) continue;
    const gone = indexesWhere(table.rows, (row) => {
      const [kind, name] = String(fieldValuesAt(table, STREAM, row)[0]).split(':');
      if (kind === 'file') files.add(name);
      return kind !== 'file' && kind !== 'kafka';
    });
    if (gone.length > 0) times.push(timesOf(takeRows(table, gone)));
  }
  return { times: unite(times), files: [...files] };
}

/** The times and identities of an orphaned segment's records. Undefined if it holds a rollup or dead letters. */
async function readRawOrphan(file: string, reader: SegmentReader): Promise<Table | undefined> {
  const bytes = await reader.store.get(file);
  const footer = bytes && readFooter(bytes);
  const time = footer?.columns.find(({ name }) => name === TIME.name);
  if (!bytes || !footer?.hasIds || !time) return undefined;
  // The checksum of the whole file was in the entry. Each column has its own.
  const contents = { bytes: bytes.length, checksum: 0, directory: footer.directory, start: MIN_TIME, end: MAX_TIME };
  const segment = { ...contents, file, rows: (time.codes ?? time.values).length, arrivedAt: 0 };
  return reader.read({ ...segment, collection: 'raw' }, new Set([TIME.name, ...IDENTITY_COLUMNS]));
}

/** True for a job's output, whose records its inputs still have. One record is enough to tell it from a write. */
async function isCopy(table: Table, state: DatasetState, reader: SegmentReader): Promise<boolean> {
  const first = recordIdentity(table, 0);
  const isFirst = ({ id, seqNo, version }: RecordIdentity) =>
    id === first.id && seqNo === first.seqNo && version === first.version;
  if (Number.isNaN(first.seqNo)) return false;
  for (const segment of overlapping(segmentsOf(state, 'raw'), [timesOf(takeRows(table, Uint32Array.of(0)))])) {
    if ((await identitiesIn(segment, reader)).some(isFirst)) return true;
  }
  return false;
}

function timesOf(table: Table): Span {
  const { min, max } = extent(rowTimes(table));
  return { start: min, end: max + 1 };
}

async function identitiesIn(segment: Segment, reader: SegmentReader): Promise<RecordIdentity[]> {
  const table = await unlessDamaged(reader.readWithDeleted(segment, IDENTITY_COLUMNS));
  return table ? Array.from({ length: table.rows }, (_, row) => recordIdentity(table, row)) : [];
}

/** Undefined if the segment is damaged, which is dealt with once the log is whole. */
function unlessDamaged<Result>(reading: Promise<Result>): Promise<Result | undefined> {
  return reading.catch((error) => {
    if (isError(error, 'damaged-file', 'missing-file')) return undefined;
    throw error;
  });
}
