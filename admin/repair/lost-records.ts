import { unite } from '../../query/tiers/spans.ts';
import { overlapping } from '../../rollups/segment-lists.ts';
import { extent, indexesWhere } from '../../storage/columns/arrays.ts';
import { rowTimes, type Table } from '../../storage/columns/table.ts';
import { takeRows } from '../../storage/columns/take.ts';
import { type DatasetState, segmentsOf } from '../../storage/datasets/state.ts';
import { fieldValuesAt, type RecordIdentity, recordIdentity } from '../../storage/records/record.ts';
import { TIME } from '../../storage/schema/field.ts';
import { ID, LINE, OFFSET, SEQ_NO, STREAM, VERSION } from '../../storage/schema/system-fields.ts';
import { readFooter } from '../../storage/segments/arrow-file.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { isError } from '../../values/errors.ts';
import { MAX_TIME, MIN_TIME, type Span } from '../../values/time.ts';

const IDENTITY_COLUMNS = new Set([ID, STREAM, OFFSET, LINE, SEQ_NO, VERSION].map(({ name }) => name));

/** What the segments that no entry names any more tell about the records that were lost with their entries. */
export interface LostRecords {
  /** The times of the records that no source will deliver again. */
  times: Span[];
  /** The names of the files that the others came from. Kafka is read again without help. */
  files: string[];
}

export async function findLostRecords(
  orphans: readonly string[],
  state: DatasetState,
  reader: SegmentReader,
): Promise<LostRecords> {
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

export async function identitiesIn(segment: Segment, reader: SegmentReader): Promise<RecordIdentity[]> {
  const table = await unlessDamaged(reader.readWithDeleted(segment, IDENTITY_COLUMNS));
  return table ? Array.from({ length: table.rows }, (_, row) => recordIdentity(table, row)) : [];
}

/** Undefined if the segment is damaged, which is dealt with once the log is whole. */
export function unlessDamaged<Result>(reading: Promise<Result>): Promise<Result | undefined> {
  return reading.catch((error) => {
    if (isError(error, 'damaged-file', 'missing-file')) return undefined;
    throw error;
  });
}
