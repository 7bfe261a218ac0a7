import { readField } from '../../storage/columns/cast.ts';
import { type Column, isByteStrings, isNumbers } from '../../storage/columns/column.ts';
import type { Table } from '../../storage/columns/table.ts';
import { type Rollup, rawColumnsOf } from '../../storage/datasets/rollup.ts';
import type { ColumnProfile } from '../../storage/export/output-columns.ts';
import { withUnsignedLiterals } from '../../storage/records/unsigned-literals.ts';
import { isSystemName, LITERALS, SHAPE } from '../../storage/schema/system-fields.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { fitsLong } from '../../values/long.ts';
import { rollUp } from '../grouping/roll-up.ts';
import type { Filter } from '../plan.ts';

/** Files begin with their schema, so what the segments hold must be known before the first row. */
export async function survey(
  { rollup, segments, unsigned }: Selection,
  reader: SegmentReader,
): Promise<ColumnProfile[]> {
  const traits = new Map<string, ColumnProfile>();
  for (const segment of segments) {
    const isUnfolded = rollup && segment.collection === 'raw';
    const found = isUnfolded
      ? (await folded(segment, rollup, reader)).columns.map(traitOf)
      : [...(await storedTraits(segment, reader)), ...(await literalTraits(segment, unsigned, reader))];
    for (const trait of found) traits.set(JSON.stringify(trait), trait);
  }
  return [...traits.values()];
}

async function storedTraits(segment: Segment, reader: SegmentReader): Promise<ColumnProfile[]> {
  const directory = await reader.directory(segment);
  const names = directory.map(({ name }) => name);
  // In [1, 2.5] neither type's column has several values, so only their rows can tell.
  const mixed = new Set(names.filter((name, index) => !isSystemName(name) && names.indexOf(name) < index));
  const table = mixed.size > 0 ? await reader.read(segment, mixed) : { rows: 0, columns: [] };
  return directory.map(({ name, type, listOffsets, values }) => ({
    name,
    type,
    isList: listOffsets !== undefined || (mixed.has(name) && hasList(readField(table, { name, type: 'keyword' }))),
    isWide: values.encoding === 'int128',
  }));
}

/** Of the fields with values that format 1 kept in no column. */
async function literalTraits(
  segment: Segment,
  unsigned: readonly string[],
  reader: SegmentReader,
): Promise<ColumnProfile[]> {
  if (unsigned.length === 0) return [];
  const table = await reader.read(segment, new Set([LITERALS.name, SHAPE.name, ...unsigned]));
  return withUnsignedLiterals(table, unsigned)
    .columns.filter(({ name }) => unsigned.includes(name))
    .map(traitOf);
}

function traitOf(column: Column): ColumnProfile {
  const { name, type, values } = column;
  const isWide = !isNumbers(values) && !isByteStrings(values) && !values.every(fitsLong);
  return { name, type, isList: hasList(column), isWide };
}

function hasList(column: Column | undefined): boolean {
  return column?.rowOfSlot?.some((row, slot, rowOfSlot) => row === rowOfSlot[slot - 1]) ?? false;
}

/** What a raw segment will add to a rollup. */
export async function folded(segment: Segment, rollup: Rollup, reader: SegmentReader): Promise<Table> {
  return rollUp(await reader.read(segment, new Set(rawColumnsOf(rollup))), rollup);
}

/** The rows to export. A raw segment among those of a rollup is one that has yet to be folded into it. */
export interface Selection {
  rollup: Rollup | null;
  segments: Segment[];
  filter: Filter;
  /** The `unsigned_long` fields of raw records, whose greatest values may be in no column. */
  unsigned: readonly string[];
}
