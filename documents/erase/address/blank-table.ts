import {
  type ByteStrings,
  bytesAt,
  type Column,
  ColumnBuilder,
  columnFromRows,
  findColumn,
  firstSlot,
  isByteStrings,
  numbersByRow,
  rowScalars,
  scalarAt,
  slotCount,
  slotOffsets,
  type Table,
  withColumns,
} from '../../../storage/columns/index.ts';
import { fieldValuesAt, readPlaceholder } from '../../../storage/records/index.ts';
import {
  counterColumn,
  type Field,
  type FieldType,
  ID,
  ID_FIELD,
  LITERALS,
  ROUTING,
  SEQ_NO,
  SHAPE,
  SOURCE_COLUMN,
  STREAM,
  SURVIVED,
} from '../../../storage/schema/index.ts';
import { isJsonObject, type Json, type JsonObject } from '../../../values/json.ts';
import { type AddressMatcher, mayHoldIntegerAddresses } from './address-matcher.ts';
import { type BlankCounts, blankId, blankJson, blankText, ERASED } from './blank-values.ts';

/** By dictionary code, the values that hold the address, and what each becomes. Null removes it. */
type Replacements = Map<number, string | null>;

/** The values of some rows, in place of those that they had. */
type RowValues = Map<number, string[]>;

const REPORTED_NAMES = new Map([
  [ID.name, ID_FIELD.name],
  [ROUTING.name, '_routing'],
  [LITERALS.name, SOURCE_COLUMN],
]);

/** Whether `blankTable` would change the table, or drop a value from a dictionary that no row uses. */
export function needsBlanking({ columns }: Table, matcher: AddressMatcher): boolean {
  return columns.some((column) => replacementsIn(column, matcher).size > 0);
}

/**
 * The places that hold the address and that blanking leaves. Records and the log refer to fields and to files by name,
 * a binary value with a piece cut out of it would be damaged, and a number may be part of a total.
 */
export function unblankableIn({ columns }: Table, matcher: AddressMatcher): string[] {
  return columns.flatMap(({ name, type, values }) => {
    const inName = matcher.isIn(name) ? [`the name of the field ${name}`] : [];
    if (!isByteStrings(values) && mayHoldIntegerAddresses({ name, type }) && matcher.isAmongIntegers(values))
      return [...inName, `numbers of the field ${name}`];
    const place = placeLeftAlone({ name, type });
    if (!place || !isByteStrings(values)) return inName;
    for (let code = 0; code < values.length; code++)
      if (matcher.isIn(bytesAt(values, code).toString('latin1'))) return [...inName, place];
    return inName;
  });
}

function placeLeftAlone({ name, type }: Field): string | undefined {
  if (name === SHAPE.name) return 'the keys of documents';
  if (name === STREAM.name) return 'ids that were made from the name of a file or topic';
  if (name === LITERALS.name) return 'keys inside values that are kept only in _source';
  return type === 'binary' ? `binary values of the field ${name}` : undefined;
}

/** Takes the address out of raw or rolled-up rows, and keeps every row with all its other values. */
export function blankTable(table: Table, matcher: AddressMatcher, counts: BlankCounts): Table {
  const replacements = new Map(table.columns.map((column) => [column, replacementsIn(column, matcher)]));
  const edits = new Map<Column, RowValues>();
  for (const [column, replaced] of replacements) {
    if (replaced.size > 0) edits.set(column, blankColumn(table, column, replaced, matcher, counts));
  }
  const changedRows = new Set([...edits.values()].flatMap((rows) => [...rows.keys()]));
  counts.rows += changedRows.size;

  const [shapes, literals] = [SHAPE, LITERALS].map((field) => findColumn(table, field));
  if (shapes) {
    const [newShapes, newLiterals]: RowValues[] = [new Map(), (literals && edits.get(literals)) ?? new Map()];
    for (const row of changedRows) {
      const [shape] = rowScalars(shapes, row);
      if (shape === undefined) continue;
      const ownLiterals = newLiterals.get(row) ?? fieldValuesAt(table, LITERALS, row).map(String);
      const blanked = blankShape(String(shape), ownLiterals, removalsIn(table, row, replacements));
      newShapes.set(row, [blanked.shape]);
      newLiterals.set(row, blanked.literals);
    }
    edits.set(shapes, newShapes);
    if (literals) edits.set(literals, newLiterals);
  }
  const columns = table.columns.flatMap((column) => withRowValues(column, table.rows, edits.get(column)) ?? []);
  return withoutSurvivals({ rows: table.rows, columns }, changedRows);
}

/**
 * In a view with `top`, a key that has survived every truncation is known to be complete. A blanked row now counts
 * towards another key, for which it must not vouch.
 */
function withoutSurvivals(table: Table, rows: ReadonlySet<number>): Table {
  const field = counterColumn(SURVIVED);
  if (!findColumn(table, field)) return table;
  const survivals = numbersByRow(table, field).map((count, row) => (rows.has(row) ? 0 : count));
  return withColumns(table, ...columnFromRows(field, survivals));
}

function replacementsIn({ name, type, values }: Column, matcher: AddressMatcher): Replacements {
  const replacements: Replacements = new Map();
  if (!isByteStrings(values) || name === SHAPE.name || name === STREAM.name) return replacements;
  for (let code = 0; code < values.length; code++) {
    if (type === 'keyword') {
      const text = bytesAt(values, code).toString();
      const blanked = name === LITERALS.name ? blankJson(text, matcher) : blankText(text, matcher);
      // A record must keep some routing if it had one.
      if (blanked !== text) replacements.set(code, name === ROUTING.name ? (blanked ?? ERASED) : blanked);
    } else if (
      type === 'ip' ? matcher.has(values.bytes, values.offsets[code]) : matcher.isPacked(bytesAt(values, code))
    ) {
      replacements.set(code, null);
    }
  }
  return replacements;
}

function blankColumn(
  table: Table,
  column: Column,
  replaced: Replacements,
  matcher: AddressMatcher,
  counts: BlankCounts,
) {
  const { name, type, values, rowOfSlot } = column;
  const rows = new Set<number>();
  for (let slot = 0; slot < slotCount(column); slot++) {
    if (!replaced.has(codeAt(column, slot))) continue;
    rows.add(rowOfSlot?.[slot] ?? slot);
    counts.addValues(REPORTED_NAMES.get(name) ?? name);
  }
  const blankedAt = (code: number) => (replaced.has(code) ? replaced.get(code) : String(scalarAt(type, values, code)));
  const valuesOf = (row: number): string[] =>
    name === ID.name
      ? [blankId(String(rowScalars(column, row)[0]), Number(fieldValuesAt(table, SEQ_NO, row)[0]), matcher)]
      : codesOf(column, row).flatMap((code) => blankedAt(code) ?? []);
  return new Map([...rows].map((row) => [row, valuesOf(row)]));
}

/** Called for each placeholder of a row's shape in turn, it tells whether that placeholder's value is removed. */
function removalsIn(table: Table, row: number, replacements: Map<Column, Replacements>) {
  const taken = new Map<Column, number>();
  return (field: Field): boolean => {
    const column = findColumn(table, field);
    if (!column || !replacements.get(column)?.size) return false;
    const nth = taken.get(column) ?? 0;
    taken.set(column, nth + 1);
    return replacements.get(column)?.get(codeAt(column, firstSlot(column, row) + nth)) === null;
  };
}

/** Puts null for each removed value, so that the values after it in an array stay with their own elements. */
function blankShape(shape: string, literals: string[], isRemoved: (field: Field) => boolean) {
  const kept: string[] = [];
  let nextLiteral = 0;
  const blankMembers = (object: JsonObject, prefix: string): JsonObject =>
    Object.fromEntries(Object.entries(object).map(([key, part]) => [key, blank(part, prefix + key)]));
  const blank = (part: Json, path: string): Json => {
    if (Array.isArray(part)) return part.map((item) => blank(item, path));
    if (isJsonObject(part)) return blankMembers(part, `${path}.`);
    if (typeof part !== 'string') return part;
    const { mark, type } = readPlaceholder(part);
    const literal = mark === '=' ? [literals[nextLiteral++]] : [];
    if (type && isRemoved({ name: path, type: type as FieldType })) return null;
    kept.push(...literal);
    return part;
  };
  return { shape: JSON.stringify(blankMembers(JSON.parse(shape), '')), literals: kept };
}

/** Builds the column anew, and with it its dictionary. Null if no value is left. */
function withRowValues(column: Column, rows: number, edits: RowValues | undefined): Column | null {
  if (!edits) return column;
  const builder = new ColumnBuilder({ name: column.name, type: column.type }, rows);
  const newCodes = new Int32Array(column.values.length).fill(-1);
  const offsets = slotOffsets(column, rows);
  for (let row = 0; row < rows; row++) {
    const edited = edits.get(row);
    for (const value of edited ?? []) builder.add(row, value);
    for (let slot = offsets[row]; !edited && slot < offsets[row + 1]; slot++) {
      const code = codeAt(column, slot);
      if (newCodes[code] < 0)
        newCodes[code] = builder.dictionary.codeOfBytes(bytesAt(column.values as ByteStrings, code));
      builder.add(row, newCodes[code]);
    }
  }
  return builder.finish(rows);
}

function codeAt({ codes }: Column, slot: number): number {
  return codes ? codes[slot] : slot;
}

function codesOf(column: Column, row: number): number[] {
  const first = firstSlot(column, row);
  return Array.from({ length: firstSlot(column, row + 1) - first }, (_, nth) => codeAt(column, first + nth));
}
