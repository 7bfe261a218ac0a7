import { sequence } from '../storage/columns/arrays.ts';
import type { Column } from '../storage/columns/column.ts';
import { BytesDictionary } from '../storage/columns/dictionaries.ts';
import { constantColumn } from '../storage/columns/fill.ts';
import { type Table, withColumns } from '../storage/columns/table.ts';
import { parseOrigin, recordId } from '../storage/records/record.ts';
import { hasUnsignedLiterals, unsignedLiterals } from '../storage/records/unsigned-literals.ts';
import { TIME } from '../storage/schema/field.ts';
import { DATASET_FIELD, ID, ID_FIELD, LINE, LITERALS, OFFSET, SHAPE, STREAM } from '../storage/schema/system-fields.ts';
import { hashId } from '../storage/segments/id-bloom.ts';
import type { SegmentReader } from '../storage/segments/reader.ts';
import type { Segment } from '../storage/segments/segment.ts';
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
  /** The dataset's `unsigned_long` fields, whose greatest values may be in no column. */
  unsigned?: readonly string[];
}

/** Rows as a search sees them. With a `ref`, they are that segment's rows that are not deleted, in its order. */
export interface ScannedTable extends Table {
  readonly ref?: SegmentRef;
  /** Filters look at it as they go, since one pattern over one dictionary can take long. */
  readonly budget?: QueryBudget;
}

/** Reads these fields, and makes up those that no segment stores. */
export async function scanSegment(
  reader: SegmentReader,
  ref: SegmentRef,
  names: ReadonlySet<string>,
  scan?: number,
): Promise<ScannedTable> {
  const { dataset = '', segment } = ref;
  const wantsIds = names.has(ID_FIELD.name);
  const stored = wantsIds ? new Set([...names, ...[ID, STREAM, OFFSET, LINE].map(({ name }) => name)]) : names;
  const table = await reader.read(segment, stored, scan);
  const recovered = await readUnsigned(reader, ref, names, scan);
  const madeUp = [
    ...(wantsIds ? [idColumn(table)] : []),
    ...(names.has(DATASET_FIELD.name) ? [constantColumn(DATASET_FIELD, table.rows, dataset)] : []),
  ];
  const columns = [...withColumns(table, ...madeUp).columns, ...recovered];
  return { rows: table.rows, columns, ref: { dataset, segment } };
}

async function readUnsigned(reader: SegmentReader, ref: SegmentRef, names: ReadonlySet<string>, scan?: number) {
  const wanted = ref.unsigned?.filter((name) => names.has(name)) ?? [];
  if (wanted.length === 0) return [];
  const [literals] = (await reader.read(ref.segment, new Set([LITERALS.name]), scan)).columns.filter(
    ({ name }) => name === LITERALS.name,
  );
  if (!literals || !hasUnsignedLiterals(literals)) return [];
  return unsignedLiterals(await reader.read(ref.segment, new Set([LITERALS.name, SHAPE.name]), scan), wanted);
}

function idColumn(table: Table): Column {
  const given = table.columns.find(({ name }) => name === ID.name);
  if (given?.rowOfSlot === null) return { ...given, ...ID_FIELD };
  const ids = new BytesDictionary();
  const codes = sequence(table.rows).map((row) => ids.codeOfBytes(Buffer.from(recordId(table, row))));
  return { ...ID_FIELD, values: ids.values(), codes, rowOfSlot: null };
}

/** False if the filter asks for ids of which the segment has none, which saves spelling out the ids of its rows. */
export async function mayMatch(reader: SegmentReader, segment: Segment, filter: Filter): Promise<boolean> {
  const required = filter.kind === 'and' ? filter.filters : [filter];
  const ids = required.find((each) => each.kind === 'in' && each.field.name === ID_FIELD.name);
  if (ids?.kind !== 'in') return true;
  const held = await reader.idFilter(segment);
  return ids.values.map(String).some((id) => {
    const origin = parseOrigin(id);
    return held?.mayContain(hashId(id)) || (origin && held?.mayContainOrigin(origin));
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
  /** The tier, if these are a share of its bucket. */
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
