import {
  allocateCodes,
  type Column,
  ColumnBuilder,
  columnsNamed,
  findColumn,
  isByteStrings,
  numberColumn,
  plainNumbers,
  slotOffsets,
  type Table,
} from '../../storage/columns/index.ts';
import type { Field } from '../../storage/schema/index.ts';
import { NO_KEY, type RowKeys } from './addresses.ts';

const NOT_ASKED = Infinity;

type LookUp = (key: number) => string | number | undefined;

/** Gives a value to the rows that have none, or only 0 or "". It asks once for each key that such a row has. */
export function fillMissing(table: Table, field: Field, keys: RowKeys, lookUp: LookUp): Table {
  const isNew = columnsNamed(table, field.name).length === 0;
  const after = isNew ? newColumn(field, keys, lookUp) : completedColumn(table, field, keys, lookUp);
  const before = findColumn(table, field);
  return after ? { rows: table.rows, columns: [...table.columns.filter((column) => column !== before), after] } : table;
}

/** The usual case, in which no record brings the field along. */
function newColumn(field: Field, { byRow, count }: RowKeys, lookUp: LookUp): Column | null {
  const builder = new ColumnBuilder(field);
  const answers = new Float64Array(count).fill(NOT_ASKED);
  const rowOfSlot = new Uint32Array(byRow.length);
  let slots = 0;
  for (let row = 0; row < byRow.length; row++) {
    const key = byRow[row];
    if (key === NO_KEY) continue;
    if (answers[key] === NOT_ASKED) answers[key] = slotValueOf(builder, lookUp(key));
    if (!Number.isNaN(answers[key])) rowOfSlot[slots++] = row;
  }
  if (slots === 0) return null;

  const rows = slots === byRow.length ? null : rowOfSlot.slice(0, slots);
  const values = field.type === 'long' ? new Float64Array(slots) : allocateCodes(builder.dictionary.size - 1, slots);
  for (let slot = 0; slot < slots; slot++) values[slot] = answers[byRow[rowOfSlot[slot]]];
  if (values instanceof Float64Array) return numberColumn(field, values, rows);
  return { ...field, values: builder.dictionary.values(), codes: values, rowOfSlot: rows };
}

function completedColumn(table: Table, field: Field, keys: RowKeys, lookUp: LookUp): Column | null {
  const builder = new ColumnBuilder(field, table.rows);
  const own = existingValues(table, builder);
  const otherTypes = columnsNamed(table, field.name)
    .filter(({ type }) => type !== field.type)
    .map((column) => slotOffsets(column, table.rows));
  const answers = new Float64Array(keys.count).fill(NOT_ASKED);

  for (let row = 0; row < table.rows; row++) {
    const key = keys.byRow[row];
    const start = own.offsets[row];
    const end = own.offsets[row + 1];
    let wanted = key !== NO_KEY && (start === end || (end - start === 1 && own.isBlank(start)));
    for (const offsets of otherTypes) wanted &&= offsets[row] === offsets[row + 1];
    if (wanted && answers[key] === NOT_ASKED) answers[key] = slotValueOf(builder, lookUp(key));
    if (wanted && !Number.isNaN(answers[key])) builder.addRun(row, 1, answers[key]);
    else for (let slot = start; slot < end; slot++) builder.add(row, own.slots[slot]);
  }
  return builder.finish(table.rows);
}

function slotValueOf(builder: ColumnBuilder, answer: ReturnType<LookUp>): number {
  return answer === undefined ? Number.NaN : builder.slotValue(answer);
}

/** The values that the records already have for the builder's field, in the form that the builder takes. */
function existingValues(table: Table, builder: ColumnBuilder) {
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
