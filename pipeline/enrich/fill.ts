import { type ByteStrings, bytesAt, isByteStrings, plainNumbers, slotOffsets } from '../../storage/columns/column.ts';
import { ColumnBuilder } from '../../storage/columns/column-builder.ts';
import { columnsNamed, findColumn, type Table } from '../../storage/columns/table.ts';
import type { Field } from '../../storage/schema/field.ts';

export const NO_KEY = -1;

/** For each row a small number that stands for what it is looked up by, or `NO_KEY`. */
export interface RowKeys {
  byRow: Int32Array;
  count: number;
}

export interface AddressKeys extends RowKeys {
  addressOf(key: number): Uint8Array;
}

/** The dictionary codes of an address field. A row with several addresses goes by its last. */
export function addressKeys(table: Table, name: string): AddressKeys | undefined {
  const column = findColumn(table, { name, type: 'ip' });
  if (!column?.codes) return undefined;
  const { codes, rowOfSlot, values } = column;
  const byRow = new Int32Array(table.rows).fill(NO_KEY);
  for (let slot = 0; slot < codes.length; slot++) byRow[rowOfSlot ? rowOfSlot[slot] : slot] = codes[slot];
  return { byRow, count: values.length, addressOf: (key) => bytesAt(values as ByteStrings, key) };
}

/** Gives a value to the rows that have none, or only 0 or "". It asks once for each key that such a row has. */
export function fill(
  table: Table,
  field: Field,
  keys: RowKeys,
  lookUp: (key: number) => string | number | undefined,
): Table {
  const builder = new ColumnBuilder(field, table.rows);
  const own = ownValues(table, builder);
  const otherTypes = columnsNamed(table, field.name)
    .filter(({ type }) => type !== field.type)
    .map((column) => slotOffsets(column, table.rows));
  const notAsked = Infinity;
  const answers = new Float64Array(keys.count).fill(notAsked);

  for (let row = 0; row < table.rows; row++) {
    const key = keys.byRow[row];
    const start = own.offsets[row];
    const end = own.offsets[row + 1];
    let wanted = key !== NO_KEY && (start === end || (end - start === 1 && own.isBlank(start)));
    for (const offsets of otherTypes) wanted &&= offsets[row] === offsets[row + 1];
    if (wanted && answers[key] === notAsked) {
      const answer = lookUp(key);
      answers[key] = answer === undefined ? Number.NaN : builder.slotValue(answer);
    }
    if (wanted && !Number.isNaN(answers[key])) builder.addRun(row, 1, answers[key]);
    else for (let slot = start; slot < end; slot++) builder.add(row, own.slots[slot]);
  }

  const [before, after] = [findColumn(table, field), builder.finish(table.rows)];
  return after ? { rows: table.rows, columns: [...table.columns.filter((column) => column !== before), after] } : table;
}

/** What the records themselves say, in the form that the builder takes. */
function ownValues(table: Table, builder: ColumnBuilder) {
  const column = findColumn(table, builder.field);
  if (!column) return { offsets: new Uint32Array(table.rows + 1), slots: [], isBlank: () => false };
  const offsets = slotOffsets(column, table.rows);
  if (!isByteStrings(column.values)) {
    const numbers = plainNumbers(column);
    return { offsets, slots: numbers, isBlank: (slot: number) => Number(numbers[slot]) === 0 };
  }
  const translation = builder.dictionary.merge(column.values);
  const codes = Uint32Array.from(column.codes ?? [], (code) => translation[code]);
  const bounds = builder.dictionary.values().offsets;
  return { offsets, slots: codes, isBlank: (slot: number) => bounds[codes[slot]] === bounds[codes[slot] + 1] };
}
