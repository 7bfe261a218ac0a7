import { type Field, type FieldType, isNumeric, type Scalar } from '../fields.ts';
import { formatTime } from '../values/time.ts';
import { allocateCodes, gather, sequence } from './arrays.ts';
import { BytesDictionary } from './bytes-dictionary.ts';
import { type Column, numberColumn, plainNumbers, scalarAt, slotCount } from './column.ts';
import { concatOwners, concatSlots } from './concat.ts';
import { columnsNamed, type Table } from './table.ts';
import { takeSlots } from './take.ts';

/**
 * A field's values under the type that a query asks for. Where the type changed midway, everything can be read
 * as a keyword and every number as a double.
 */
export function readField(table: Table, field: Field): Column | undefined {
  const columns = columnsNamed(table, field.name).flatMap((column) => cast(column, field) ?? []);
  if (columns.length <= 1) return columns[0];
  const owners = concatOwners(columns.map((column) => ({ column, firstRow: 0 })));
  const inRowOrder = sequence(owners.length).sort((a, b) => owners[a] - owners[b] || a - b);
  return takeSlots(concatSlots(columns, null), inRowOrder, gather(owners, inRowOrder));
}

function cast(column: Column, field: Field): Column | undefined {
  if (column.type === field.type) return column;
  if (field.type === 'keyword') return castToKeyword(column);
  if (field.type !== 'double' || !isNumeric(column.type)) return undefined;
  return numberColumn(field, Float64Array.from<number | bigint>(plainNumbers(column), Number), column.owners);
}

function castToKeyword(column: Column): Column {
  const { type, values } = column;
  const dictionary = new BytesDictionary();
  const translation = sequence(values.length).map((index) =>
    dictionary.codeOfBytes(Buffer.from(spell(type, scalarAt(type, values, index)))),
  );
  const codes = allocateCodes(dictionary.size - 1, slotCount(column));
  codes.set(column.codes ? gather(translation, column.codes) : translation);
  return { ...column, type: 'keyword', values: dictionary.values(), codes };
}

function spell(type: FieldType, value: Scalar): string {
  if (type === 'date') return formatTime(Number(value));
  return String(type === 'boolean' ? value === 1 : value);
}
