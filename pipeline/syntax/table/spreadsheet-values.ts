import type { FieldType } from '../../../storage/schema/field.ts';

const GROUPED = /^[1-9]\d{0,2}([.,'’\s])\d{3}(\1\d{3})*$/;
const ZERO_FRACTION = /^(\d+)[.,](0|00|0{4,})$/;
const DECIMAL_COMMA = /^-?\d+,\d+$/;

/** Undoes what a spreadsheet did to a number, where only one reading is possible. The field's rule refuses the rest. */
export function restoreValue(cell: string, type: FieldType | undefined, separator: string): string {
  const text = cell.startsWith('="') && cell.endsWith('"') ? cell.slice(2, -1) : cell;
  if (type === 'long') return /^\d*$/.test(text) ? text : restoreInteger(text, separator);
  return (type === 'double' || type === 'date') && DECIMAL_COMMA.test(text) ? text.replace(',', '.') : text;
}

function restoreInteger(text: string, separator: string): string {
  const grouped = GROUPED.exec(text);
  if (!grouped) return ZERO_FRACTION.exec(text)?.[1] ?? text;
  const [, mark, secondGroup] = grouped;
  // Where commas separate the cells, a comma is not the decimal mark.
  const mayBeDecimal = !secondGroup && (mark === '.' || (mark === ',' && separator !== ','));
  return mayBeDecimal ? text : text.replaceAll(mark, '');
}
