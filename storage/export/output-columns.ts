import { printJson } from '../../values/json.ts';
import { readField } from '../columns/cast.ts';
import { type Column, isByteStrings, scalarAt, slotOffsets } from '../columns/column.ts';
import { columnsNamed, type Table } from '../columns/table.ts';
import type { Rollup } from '../datasets/rollup.ts';
import { fieldValuesAt, recordId, recordSource } from '../records/record.ts';
import { type Field, type FieldType, isNumeric, TIME } from '../schema/field.ts';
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
import type { Cell, CellType, CellValue, ColumnHeader } from './row-batch.ts';

/** What some segment has under a name. */
export interface ColumnProfile extends Field {
  isList: boolean;
  /** It has an integer beyond 64 bits. */
  isWide: boolean;
}

export interface OutputColumn extends ColumnHeader {
  bind(table: Table): (row: number) => Cell;
}

/** A stored field under the one type that can show all its values. */
export function fieldColumn(name: string, traits: readonly ColumnProfile[]): OutputColumn {
  const own = traits.filter((trait) => trait.name === name);
  const field = { name, type: commonType(own) };
  const isList = own.some((trait) => trait.isList);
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

function commonType(traits: readonly ColumnProfile[]): FieldType {
  const types = [...new Set(traits.map(({ type }) => type))];
  if (types.length === 1) return types[0];
  return types.every(isNumeric) ? 'double' : 'keyword';
}

function cellType(type: FieldType, traits: readonly ColumnProfile[]): CellType {
  if (type === 'ip' || type === 'binary') return 'keyword';
  return type === 'long' && traits.some(({ isWide }) => isWide) ? 'decimal' : type;
}

export function cellsOf(column: Column, rows: number, isList: boolean): (row: number) => Cell {
  const valueAt = valuesOf(column);
  if (!column.rowOfSlot) return isList ? (row) => [valueAt(row)] : valueAt;
  const offsets = slotOffsets(column, rows);
  return (row) => {
    const length = offsets[row + 1] - offsets[row];
    if (length === 0) return null;
    return isList ? Array.from({ length }, (_, at) => valueAt(offsets[row] + at)) : valueAt(offsets[row]);
  };
}

function valuesOf({ type, values, codes }: Column): (slot: number) => CellValue {
  const indexOf = (slot: number) => (codes ? codes[slot] : slot);
  if (type === 'boolean') return (slot) => scalarAt(type, values, indexOf(slot)) === 1;
  if (!isByteStrings(values)) return (slot) => scalarAt(type, values, indexOf(slot));
  const spelt = new Array<CellValue>(values.length);
  return (slot) => {
    const index = indexOf(slot);
    spelt[index] ??= scalarAt(type, values, index);
    return spelt[index];
  };
}

/** What a format takes beside the fields, unless it is told which. */
export interface ExtraColumns {
  ids: boolean;
  sources: boolean;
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

/** Those of the segments, the time first. Flat records of one type for each field need no `_source`. */
export function allRawColumns(traits: readonly ColumnProfile[], extras: ExtraColumns): OutputColumn[] {
  const all = [{ ...TIME, isList: false, isWide: false }, ...traits];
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

/** `known` has the fields of the whole dataset, which the segments in a range may lack. */
export function namedRawColumns(
  names: readonly string[],
  traits: readonly ColumnProfile[],
  known: readonly ColumnProfile[],
) {
  return names.map((name): OutputColumn => {
    if (name === ID_COLUMN.name) return ID_COLUMN;
    if (name === SOURCE_COLUMN) return sourceColumn(true);
    const holder = [traits, known].find((some) => some.some((trait) => trait.name === name));
    if (holder && !isSystemName(name)) return fieldColumn(name, holder);
    const fields = [...new Set(known.map((trait) => trait.name))].sort();
    throw new Error(`there is no field "${name}"; the fields are ${fields.join(', ')}`);
  });
}

/** A sum has its metric's name, so that one query gives the same total on every tier. */
function storedByName({ by, metrics }: Rollup): Map<string, string> {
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
  return stored;
}

export function rollupColumnNames(rollup: Rollup): string[] {
  return [...storedByName(rollup).keys()];
}

/** A column that no segment has is there all the same, empty, so that exports of one view are alike. */
export function rollupColumns(
  rollup: Rollup,
  traits: readonly ColumnProfile[],
  known: readonly ColumnProfile[],
): OutputColumn[] {
  return [...storedByName(rollup)].map(([name, stored]) => {
    const fallback: ColumnProfile = { name: stored, type: 'long', isList: false, isWide: false };
    const holder = [traits, known].find((some) => some.some((trait) => trait.name === stored));
    const column = { ...fieldColumn(stored, holder ?? [fallback]), name };
    return isAdditiveName(stored) && column.type === 'double' ? { ...column, bind: addingParts(stored) } : column;
  });
}

/** A metric with both integers and fractions has a sum of each. */
function addingParts(name: string) {
  return (table: Table) => {
    const parts = columnsNamed(table, name).map((column) => cellsOf(column, table.rows, false));
    return (row: number) => {
      const present = parts.flatMap((cellAt) => cellAt(row) ?? []);
      return present.length === 0 ? null : present.reduce((sum: number, part) => sum + Number(part), 0);
    };
  };
}
