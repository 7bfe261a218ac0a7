import { sequence } from '../storage/columns/arrays.ts';
import type { Column } from '../storage/columns/column.ts';
import { BytesDictionary } from '../storage/columns/dictionaries.ts';
import { constantColumn } from '../storage/columns/fill.ts';
import { type Table, withColumns } from '../storage/columns/table.ts';
import { parseOrigin, recordId } from '../storage/records/record.ts';
import { hasUnsignedLiterals, unsignedLiterals } from '../storage/records/unsigned-literals.ts';
import { DATASET_FIELD, ID, ID_FIELD, LINE, LITERALS, OFFSET, SHAPE, STREAM } from '../storage/schema/system-fields.ts';
import { hashId } from '../storage/segments/id-bloom.ts';
import type { SegmentReader } from '../storage/segments/reader.ts';
import type { Segment } from '../storage/segments/segment.ts';
import type { Filter } from './plan.ts';
import type { Watch } from './watch.ts';

/** A segment and the dataset that it is part of. */
export interface Home {
  dataset?: string;
  segment: Segment;
  /** The dataset's `unsigned_long` fields, whose greatest values may be in no column. */
  unsigned?: readonly string[];
}

/** Rows as a search sees them. With a `home`, they are that segment's rows that are not deleted, in its order. */
export interface Scanned extends Table {
  readonly home?: Home;
  /** Filters look at it as they go, since one pattern over one dictionary can take long. */
  readonly watch?: Watch;
}

/** Reads these fields, and makes up those that no segment stores. */
export async function readScanned(
  reader: SegmentReader,
  home: Home,
  names: ReadonlySet<string>,
  scan?: number,
): Promise<Scanned> {
  const { dataset = '', segment } = home;
  const wantsIds = names.has(ID_FIELD.name);
  const stored = wantsIds ? new Set([...names, ...[ID, STREAM, OFFSET, LINE].map(({ name }) => name)]) : names;
  const table = await reader.read(segment, stored, scan);
  const recovered = await readUnsigned(reader, home, names, scan);
  const madeUp = [
    ...(wantsIds ? [idColumn(table)] : []),
    ...(names.has(DATASET_FIELD.name) ? [constantColumn(DATASET_FIELD, table.rows, dataset)] : []),
  ];
  const columns = [...withColumns(table, ...madeUp).columns, ...recovered];
  return { rows: table.rows, columns, home: { dataset, segment } };
}

async function readUnsigned(reader: SegmentReader, home: Home, names: ReadonlySet<string>, scan?: number) {
  const wanted = home.unsigned?.filter((name) => names.has(name)) ?? [];
  if (wanted.length === 0) return [];
  const [literals] = (await reader.read(home.segment, new Set([LITERALS.name]), scan)).columns.filter(
    ({ name }) => name === LITERALS.name,
  );
  if (!literals || !hasUnsignedLiterals(literals)) return [];
  return unsignedLiterals(await reader.read(home.segment, new Set([LITERALS.name, SHAPE.name]), scan), wanted);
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
