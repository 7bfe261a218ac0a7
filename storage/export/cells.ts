import { readField } from '../columns/cast.ts';
import { type Column, isByteStrings, scalarAt, slotOffsets } from '../columns/column.ts';
import type { Table } from '../columns/table.ts';
import { type Field, type FieldType, isNumeric } from '../fields.ts';
import type { Cell, CellType, CellValue, ColumnHeader } from './sheet.ts';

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
