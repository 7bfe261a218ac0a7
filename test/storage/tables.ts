import fc from 'fast-check';
import { rowScalars } from '../../storage/columns/column.ts';
import { TableBuilder } from '../../storage/columns/table.ts';
import { draftSegments } from '../../storage/segments/writer.ts';
import { formatAddress } from '../../values/address.ts';
import { narrowInteger } from '../../values/long.ts';
import { HOUR } from '../../values/time.ts';

export const TIME_KEY = 'date @timestamp';
export const LAYOUT = { collection: 'raw', retention: null, resolution: 1, window: HOUR };

/** Rows are written as `{ 'long bytes': [40], 'keyword tags': ['a', 'b'] }`. */
export function tableOf(rows) {
  const builder = new TableBuilder(rows.length);
  for (const row of rows) {
    for (const [key, values] of Object.entries(row)) {
      const field = { type: key.slice(0, key.indexOf(' ')), name: key.slice(key.indexOf(' ') + 1) };
      for (const value of values) builder.column(field).add(builder.rows, value);
    }
    builder.rows++;
  }
  return builder.finish();
}

export function rowsOf(table) {
  return Array.from({ length: table.rows }, (_, row) => {
    const entries = table.columns.map((column) => [`${column.type} ${column.name}`, rowScalars(column, row)]);
    return Object.fromEntries(entries.filter(([, values]) => values.length > 0));
  });
}

/** Puts a table in the store, and returns its segments as the log would record them. */
export function storeTable(store, table, layout = LAYOUT) {
  return draftSegments(table, layout).map(({ data, contents, collection }) => {
    const file = `segments/${store.objects.size}.arrow`;
    store.objects.set(file, data);
    return { ...contents, file, collection, arrivedAt: 0 };
  });
}

/** Where one integer type ends and the next begins. Sums in rollups go beyond 2^63. */
const edges = [0n, 7n, 8n, 15n, 16n, 31n, 32n, 53n, 63n, 64n, 100n].map((bits) => 2n ** bits);
const integers = fc.constantFrom(...edges).chain((edge) => {
  const near = [edge - 1n, edge, -edge, -edge - 1n];
  return fc.constantFrom(
    fc.bigInt(0n, edge - 1n),
    fc.bigInt(-edge, edge - 1n),
    fc.constantFrom(0n, ...near),
    ...near.map((value) => fc.constantFrom(1n, value)),
  );
});
const bytes = (constraints) => fc.uint8Array(constraints);
const times = fc.integer({ min: -2e12, max: 2e12 });

/** For each type, ways to choose the values of one column. */
const VALUES = {
  long: integers.map((values) => values.map(narrowInteger)),
  double: fc.constant(fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0)),
  boolean: fc.constant(fc.constantFrom(0, 1)),
  date: fc.constant(times),
  keyword: fc.constantFrom(fc.constant(''), fc.string({ unit: 'binary' })),
  ip: fc.constant(
    fc.oneof(
      fc.ipV4(),
      bytes({ minLength: 16, maxLength: 16 }).map((address) => formatAddress(address)),
    ),
  ),
  binary: fc.constant(bytes({}).map((value) => Buffer.from(value).toString('base64'))),
};

/** How many values a row has. */
const DENSE = { minLength: 1, maxLength: 1 };
const COUNTS = [DENSE, { maxLength: 1 }, { maxLength: 3 }];

const anyColumn = fc
  .tuple(fc.constantFrom(...Object.keys(VALUES)), fc.constantFrom('a', 'b', 'a.b', 'größe'), fc.constantFrom(...COUNTS))
  .chain(([type, name, count]) => VALUES[type].map((value) => [`${type} ${name}`, fc.array(value, count)]));

/** Rows of every type, with missing values, arrays and several types under one name. Repeats bring dictionaries out. */
export const anyRows = fc
  .array(anyColumn, { maxLength: 6 })
  .map((columns) => fc.record({ ...Object.fromEntries(columns), [TIME_KEY]: fc.array(times, DENSE) }))
  .chain((row) => fc.tuple(fc.array(row, { minLength: 1, maxLength: 12 }), fc.constantFrom(1, 9)))
  .map(([rows, repeats]) => Array(repeats).fill(rows).flat())
  .map((rows) => rows.map((row) => Object.fromEntries(Object.entries(row).filter(([, values]) => values.length > 0))));
