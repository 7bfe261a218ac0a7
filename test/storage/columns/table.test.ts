import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readField } from '../../../storage/columns/cast.ts';
import { rowScalars } from '../../../storage/columns/column.ts';
import { concatTables } from '../../../storage/columns/concat.ts';
import { takeRows } from '../../../storage/columns/take.ts';
import { Fields } from '../../../storage/schema/fields.ts';
import { forAll } from '../property.ts';
import { anyRows, rowsOf, tableOf } from '../tables.ts';

test('a table holds the rows that it was built from', () =>
  forAll(anyRows, (rows) => expect(rowsOf(tableOf(rows))).toEqual(rows)));

test('concatenated tables hold the rows of all', () =>
  forAll(
    fc.array(fc.oneof(anyRows, anyRows, fc.constant([])), { maxLength: 4 }),
    (parts) => expect(rowsOf(concatTables(parts.map(tableOf)))).toEqual(parts.flat()),
    100,
  ));

test('rows can be taken in any order, twice or not at all', () =>
  forAll(fc.tuple(anyRows, fc.array(fc.nat())), ([rows, picks]) => {
    const taken = Uint32Array.from(picks, (pick) => pick % rows.length);
    expect(rowsOf(takeRows(tableOf(rows), taken))).toEqual(Array.from(taken, (row) => rows[row]));
  }));

const MIXED = [
  { 'long x': [7] },
  { 'keyword x': ['7'], 'double x': [0.5] },
  {},
  { 'boolean x': [1], 'long x': [8, 9] },
];

test.each([
  { type: 'keyword', values: [['7'], ['7', '0.5'], [], ['8', '9', 'true']] },
  { type: 'double', values: [[7], [7, 0.5], [], [8, 9]] },
  { type: 'long', values: [[7], [7], [], [8, 9]] },
])('a field of several types is read as $type', ({ type, values }) => {
  const column = readField(tableOf(MIXED), { name: 'x', type });
  expect(MIXED.map((_, row) => rowScalars(column, row))).toEqual(values);
});

test.each([
  { types: ['long'], shown: 'long', numeric: 'long' },
  { types: ['long', 'double'], shown: 'double', numeric: 'double' },
  { types: ['long', 'keyword'], shown: 'keyword', numeric: 'double' },
  { types: ['ip', 'date'], shown: 'keyword', numeric: undefined },
])('a field of $types is shown as $shown', ({ types, shown, numeric }) => {
  const fields = new Fields(types.map((type) => ({ name: 'x', type })));
  expect([fields.find('x').type, fields.findNumeric('x')?.type]).toEqual([shown, numeric]);
});
