import {
  BytesDictionary,
  type Column,
  constantColumn,
  sequence,
  type Table,
  withColumns,
} from '../storage/columns/index.ts';
import { hasUnsignedLiterals, parseOrigin, recordId, unsignedLiterals } from '../storage/records/index.ts';
import { DATASET_FIELD, ID, ID_FIELD, LINE, LITERALS, OFFSET, SHAPE, STREAM, TIME } from '../storage/schema/index.ts';
import { hashId, type Segment, type SegmentReader } from '../storage/segments/index.ts';
import { checkBudget, type QueryBudget } from './budget.ts';
import type { Aggregation, Filter, Tier } from './plan.ts';
import { columnNames, needsOf } from './tiers/needs.ts';
import type { Scan } from './tiers/planner.ts';
import { prorate } from './tiers/pro-rata.ts';
import { within } from './tiers/spans.ts';

/** A segment and the dataset that it is part of. */
export interface SegmentRef {
  dataset?: string;
  segment: Segment;
  /**
   * The dataset's `unsigned_long` fields. Storage format 1 kept their values from 2^63 on as literals, not in a column.
   */
  unsigned?: readonly string[];
}

/** Rows as a search sees them. With a `ref`, they are that segment's live rows, in its order. */
export interface ScannedTable extends Table {
  readonly ref?: SegmentRef;
  /** Filters check it as they go, since one pattern over one dictionary can take long. */
  readonly budget?: QueryBudget;
}

/** Reads these fields, and derives `_id` and `_index`, which are not stored. `scanId` is for the column cache. */
export async function scanSegment(
  reader: SegmentReader,
  ref: SegmentRef,
  names: ReadonlySet<string>,
  scanId?: number,
): Promise<ScannedTable> {
  const { dataset = '', segment } = ref;
  const wantsIds = names.has(ID_FIELD.name);
  const stored = wantsIds ? new Set([...names, ...[ID, STREAM, OFFSET, LINE].map(({ name }) => name)]) : names;
  const table = await reader.read(segment, stored, scanId);
  const recovered = await readUnsigned(reader, ref, names, scanId);
  const derived = [
    ...(wantsIds ? [idColumn(table)] : []),
    ...(names.has(DATASET_FIELD.name) ? [constantColumn(DATASET_FIELD, table.rows, dataset)] : []),
  ];
  const columns = [...withColumns(table, ...derived).columns, ...recovered];
  return { rows: table.rows, columns, ref: { dataset, segment } };
}

async function readUnsigned(reader: SegmentReader, ref: SegmentRef, names: ReadonlySet<string>, scanId?: number) {
  const wanted = ref.unsigned?.filter((name) => names.has(name)) ?? [];
  if (wanted.length === 0) return [];
  const [literals] = (await reader.read(ref.segment, new Set([LITERALS.name]), scanId)).columns.filter(
    ({ name }) => name === LITERALS.name,
  );
  if (!literals || !hasUnsignedLiterals(literals)) return [];
  return unsignedLiterals(await reader.read(ref.segment, new Set([LITERALS.name, SHAPE.name]), scanId), wanted);
}

function idColumn(table: Table): Column {
  const given = table.columns.find(({ name }) => name === ID.name);
  if (given?.rowOfSlot === null) return { ...given, ...ID_FIELD };
  const ids = new BytesDictionary();
  const codes = sequence(table.rows).map((row) => ids.codeOfBytes(Buffer.from(recordId(table, row))));
  return { ...ID_FIELD, values: ids.values(), codes, rowOfSlot: null };
}

/** False if the segment's id filter rules out every id that `filter` requires, which saves deriving its rows' ids. */
export async function mayMatch(reader: SegmentReader, segment: Segment, filter: Filter): Promise<boolean> {
  const required = filter.kind === 'and' ? filter.filters : [filter];
  const ids = required.find((each) => each.kind === 'in' && each.field.name === ID_FIELD.name);
  if (ids?.kind !== 'in') return true;
  const idFilter = await reader.idFilter(segment);
  return ids.values.map(String).some((id) => {
    const origin = parseOrigin(id);
    return idFilter?.mayContain(hashId(id)) || (origin && idFilter?.mayContainOrigin(origin));
  });
}

export interface ScanRequest {
  filter: Filter;
  aggregations: Aggregation[];
  scans: Scan[];
  budget: QueryBudget;
}

/** Rows to aggregate, and the filter that they must pass. */
export interface ScanBatch {
  table: ScannedTable;
  filter: Filter;
  /** The tier, if the rows are a prorated share of one of its buckets. */
  estimated?: Tier;
}

/** Reads the columns that a request needs, a segment at a time. */
export async function* readScans(
  { filter, aggregations, scans, budget }: ScanRequest,
  reader: SegmentReader,
): AsyncGenerator<ScanBatch> {
  const needs = needsOf(filter, aggregations);
  const names = columnNames(needs);
  const namesWithTime = new Set([...names, TIME.name]);
  for (const scan of scans) {
    const { segment, tier, spans, proRata } = scan;
    checkBudget(budget);
    if (!(await mayMatch(reader, segment, filter))) continue;
    const whole = spans[0].start <= segment.start && spans[0].end >= segment.end;
    const table = await scanSegment(reader, scan, whole && proRata === null ? names : namesWithTime, budget.startedAt);
    if (proRata === null) {
      yield { table: { ...table, budget }, filter: whole ? filter : { kind: 'and', filters: [within(spans), filter] } };
      continue;
    }
    for (const share of prorate(table, proRata, spans, needs.cuts)) {
      yield { table: { ...share.table, budget }, filter, estimated: share.estimated ? tier : undefined };
    }
  }
}
