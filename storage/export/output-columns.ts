import { printJson } from '../../values/json.ts';
import { readField } from '../columns/cast.ts';
import { type Column, isByteStrings, scalarAt, slotOffsets } from '../columns/column.ts';
import { columnsNamed, type Table } from '../columns/table.ts';
import type { Rollup } from '../datasets/rollup.ts';
import { fieldValuesAt, recordId, recordSource } from '../records/record.ts';
import { commonType, type Field, type FieldType, TIME } from '../schema/field.ts';
import {
  ID,
  ID_FIELD,
  isAdditiveName,
  isSystemName,
  RECORDS,
  SHAPE,
  SOURCE_COLUMN,
  statisticName,
} from '../schema/system-fields.ts';
import { REMAINDER } from '../schema/truncation-fields.ts';
import { EXPORT_FORMATS, type ExportFormat } from './formats.ts';
import type { Cell, CellType, CellValue, ColumnHeader } from './row-batch.ts';

/** A stored column's type and the range of its values, found before the export starts. */
export interface ColumnProfile extends Field {
  isList: boolean;
  /** The column has an integer beyond 64 bits. */
  isWide: boolean;
}

export interface OutputColumn extends ColumnHeader {
  bind(table: Table): (row: number) => Cell;
}

export interface ColumnRequest {
  format: ExportFormat;
  /** Null exports raw data. */
  rollup: Rollup | null;
  /** The columns to export, which are all by default. */
  fields?: readonly string[];
  /** Every field that the dataset has ever had. */
  knownFields: readonly Field[];
}

export function outputColumnsOf(request: ColumnRequest, profiles: readonly ColumnProfile[]): OutputColumn[] {
  const { format, rollup, fields, knownFields } = request;
  if (!rollup && !fields) return allRawColumns(profiles, format);
  const known = [TIME, ...knownFields].filter(({ name }) => !isSystemName(name));
  // The segments in the exported range may lack some of the dataset's fields.
  const absent = known.filter(({ name }) => !profiles.some((profile) => profile.name === name));
  const all = [...profiles, ...absent.map(plainProfile)];
  if (!rollup) return (fields ?? []).map((name) => namedRawColumn(name, all, known));
  const columns = rollupColumns(rollup, all);
  return fields?.flatMap((name) => columns.filter((column) => column.name === name)) ?? columns;
}

function plainProfile({ name, type }: Field): ColumnProfile {
  return { name, type, isList: false, isWide: false };
}

/** A stored field, exported with the one type that can represent all its values. */
function fieldColumn(name: string, profiles: readonly ColumnProfile[]): OutputColumn {
  const own = profiles.filter((profile) => profile.name === name);
  const field = { name, type: commonType([...new Set(own.map(({ type }) => type))]) };
  const isList = own.some((profile) => profile.isList);
  return {
    name,
    isList,
    type: cellType(field.type, own),
    bind(table) {
      const column = readField(table, field);
      return column ? cellsOf(column, table.rows, isList) : () => null;
    },
  };
}

function cellType(type: FieldType, profiles: readonly ColumnProfile[]): CellType {
  if (type === 'ip' || type === 'binary') return 'keyword';
  return type === 'long' && profiles.some(({ isWide }) => isWide) ? 'decimal' : type;
}

function cellsOf(column: Column, rows: number, isList: boolean): (row: number) => Cell {
  const valueAt = slotValuesOf(column);
  if (!column.rowOfSlot) return isList ? (row) => [valueAt(row)] : valueAt;
  const offsets = slotOffsets(column, rows);
  return (row) => {
    const length = offsets[row + 1] - offsets[row];
    if (length === 0) return null;
    return isList ? Array.from({ length }, (_, at) => valueAt(offsets[row] + at)) : valueAt(offsets[row]);
  };
}

function slotValuesOf({ type, values, codes }: Column): (slot: number) => CellValue {
  const indexOf = (slot: number) => (codes ? codes[slot] : slot);
  if (type === 'boolean') return (slot) => scalarAt(type, values, indexOf(slot)) === 1;
  if (!isByteStrings(values)) return (slot) => scalarAt(type, values, indexOf(slot));
  const texts = new Array<CellValue>(values.length);
  return (slot) => {
    const index = indexOf(slot);
    texts[index] ??= scalarAt(type, values, index);
    return texts[index];
  };
}

const ID_COLUMN: OutputColumn = {
  name: ID_FIELD.name,
  type: 'keyword',
  isList: false,
  bind: (table) => (row) => recordId(table, row),
};

function sourceColumn(everyRow: boolean): OutputColumn {
  return {
    name: SOURCE_COLUMN,
    type: 'keyword',
    isList: false,
    bind: (table) => (row) =>
      everyRow || fieldValuesAt(table, SHAPE, row).length > 0 ? printJson(recordSource(table, row)) : null,
  };
}

/** Every column of the segments, the time first. Flat records with one type for each field need no `_source`. */
function allRawColumns(profiles: readonly ColumnProfile[], format: ExportFormat): OutputColumn[] {
  const extras = EXPORT_FORMATS[format];
  const all = [plainProfile(TIME), ...profiles];
  const names = new Set(all.map(({ name }) => name));
  const hasMixedTypes = new Set(all.map(({ name, type }) => `${type} ${name}`)).size > names.size;
  const hasSources = extras.sources && (hasMixedTypes || names.has(SHAPE.name) || names.has(SOURCE_COLUMN));
  const added = [
    ...(extras.ids && names.has(ID.name) && !names.has(ID_COLUMN.name) ? [ID_COLUMN] : []),
    // A flow may have a field of this name, which then shows only inside its source.
    ...(hasSources
      ? [{ ...sourceColumn(hasMixedTypes || names.has(SOURCE_COLUMN)), isWholeRecord: true as const }]
      : []),
  ];
  const fields = [...names].filter((name) => !isSystemName(name) && !added.some((column) => column.name === name));
  return [...fields.map((name) => fieldColumn(name, all)), ...added];
}

function namedRawColumn(name: string, profiles: readonly ColumnProfile[], known: readonly Field[]): OutputColumn {
  if (name === ID_COLUMN.name) return ID_COLUMN;
  if (name === SOURCE_COLUMN) return sourceColumn(true);
  if (!isSystemName(name) && profiles.some((profile) => profile.name === name)) return fieldColumn(name, profiles);
  const fields = [...new Set(known.map((field) => field.name))].sort();
  throw new Error(`there is no field "${name}"; the fields are ${fields.join(', ')}`);
}

/** Maps exported names to stored ones. A sum has its metric's name, so one query gives the same total on every tier. */
function storedNamesOf({ by, metrics, top, truncated }: Rollup): Map<string, string> {
  const stored = new Map([TIME.name, ...by].map((name) => [name, name]));
  const add = (name: string, column: string): unknown =>
    stored.has(name) ? add(`${name}_total`, column) : stored.set(name, column);
  add('records', RECORDS.name);
  for (const metric of metrics) add(metric, statisticName('sum', metric));
  for (const metric of metrics) {
    for (const statistic of ['min', 'max', 'count'] as const) {
      add(`${metric}_${statistic}`, statisticName(statistic, metric));
    }
  }
  if (top !== undefined || truncated) add('remainder', REMAINDER.name);
  return stored;
}

export function rollupColumnNames(rollup: Rollup): string[] {
  return [...storedNamesOf(rollup).keys()];
}

/** A column that no segment has is exported empty, so that all exports of a view have the same schema. */
function rollupColumns(rollup: Rollup, profiles: readonly ColumnProfile[]): OutputColumn[] {
  return [...storedNamesOf(rollup)].map(([name, stored]) => {
    const isPresent = profiles.some((profile) => profile.name === stored);
    const column = {
      ...fieldColumn(
        stored,
        isPresent ? profiles : [plainProfile(stored === REMAINDER.name ? REMAINDER : { name: stored, type: 'long' })],
      ),
      name,
    };
    return isAdditiveName(stored) && column.type === 'double' ? { ...column, bind: sumOfParts(stored) } : column;
  });
}

/** Adds up the two sums that a metric has if it holds both integers and fractions. */
function sumOfParts(name: string) {
  return (table: Table) => {
    const parts = columnsNamed(table, name).map((column) => cellsOf(column, table.rows, false));
    return (row: number) => {
      const present = parts.flatMap((cellAt) => cellAt(row) ?? []);
      return present.length === 0 ? null : present.reduce((sum: number, part) => sum + Number(part), 0);
    };
  };
}
