import { open } from 'node:fs/promises';
import { join } from 'node:path';
import * as arrow from 'apache-arrow';
import { compressFrameSync, compressSync } from 'lz4-napi';
import { expect, onTestFinished, test } from 'vitest';
import { openClickHouse, openDuckDb, sqlString } from '../../../bench/peers/database.ts';
import { openColumnar } from '../../../pipeline/syntax/columnar/open-columnar.ts';
import { COMPRESSORS } from '../../../pipeline/syntax/columnar/parquet.ts';
import { readUpTo } from '../../../pipeline/syntax/content/read-bytes.ts';
import { parseJson } from '../../../values/json.ts';
import { scratchFolder } from '../../storage/scratch.ts';
import { policyWith } from '../../support/world.ts';
import { openSpool } from '../sources/spool.ts';

const ZONE = 'Europe/Berlin';
const UUID = 'f81d4fae-7dec-11d0-a765-00a0c91e6bf6';

async function linesOf(path, spelling) {
  const file = await open(path);
  onTestFinished(() => file.close());
  return (await readUpTo(await (await openColumnar(file))(spelling), 1 << 20)).toString();
}

const rowsOf = async (path) => (await linesOf(path, ZONE)).trimEnd().split('\n').map(parseJson);

async function writtenByDuckDb(select, options = '', path = join(scratchFolder(), 'rows.parquet')) {
  const database = await openDuckDb(scratchFolder());
  await database.query(`COPY (${select}) TO ${sqlString(path)} (FORMAT parquet ${options})`);
  database.close();
  return path;
}

function writtenByClickHouse(select, format, settings) {
  const folder = scratchFolder();
  const [database, path] = [openClickHouse(join(folder, 'tables')), join(folder, 'rows')];
  database.query(`INSERT INTO FUNCTION file(${sqlString(path)}, ${format}) ${select} SETTINGS ${settings}`);
  database.close();
  return path;
}

/** One row with a column for each case. */
const selectAll = (cases) => `SELECT ${cases.map(([sql], at) => `${sql} AS c${at}`).join(', ')}`;
const expectedRow = (cases) =>
  Object.fromEntries(cases.flatMap(([, value], at) => (value === null ? [] : [[`c${at}`, value]])));

const DUCKDB_TYPES = [
  ["TIMESTAMP '2026-07-01 12:00:00'", '2026-07-01T10:00:00.000Z'],
  ["TIMESTAMP '2026-01-01 12:00:00.123456'", '2026-01-01T11:00:00.123456Z'],
  ["TIMESTAMP_MS '2026-01-01 12:00:00.5'", '2026-01-01T11:00:00.500Z'],
  ["TIMESTAMP_NS '2026-01-01 12:00:00.123456789'", '2026-01-01T11:00:00.123456789Z'],
  ["TIMESTAMPTZ '2026-07-01 12:00:00+00'", '2026-07-01T12:00:00.000Z'],
  ["TIMESTAMPTZ '1969-12-31 23:59:59.999999+00'", '1969-12-31T23:59:59.999999Z'],
  ["TIMESTAMP 'infinity'", '9223372036854775807 microseconds from 1970'],
  ["DATE '2026-07-01'", '2026-07-01T00:00:00.000Z'],
  ["TIME '23:59:58.000250'", '23:59:58.000250'],
  ["INTERVAL '14 months 2 days 3 seconds'", { months: 14, days: 2, milliseconds: 3000 }],
  ['-12.50::DECIMAL(4, 2)', -12.5],
  ['0.00000001::DECIMAL(18, 10)', 1e-8],
  ["'9007199254740993.00'::DECIMAL(18, 2)", 9007199254740993n],
  ["'-0.12345678901234567891'::DECIMAL(38, 20)", '-0.12345678901234567891'],
  ['18446744073709551615::UBIGINT', 18446744073709551615n],
  ['4294967295::UINTEGER', 4294967295],
  ["'-inf'::DOUBLE", '-Infinity'],
  ["'nan'::DOUBLE", null],
  [`UUID '${UUID}'`, UUID],
  ["'\\xFF\\x00'::BLOB", '/wA='],
  ["'plain'::BLOB", 'plain'],
  ["chr(65279) || 'é'", '\ufeffé'],
  ["'b'::ENUM('a', 'b')", 'b'],
  [`'{"n": 9007199254740993}'::JSON`, { n: 9007199254740993n }],
  ["{'n': 1, 'list': ['x']}::VARIANT", { n: 1, list: ['x'] }],
  [
    `{'at': [TIMESTAMP '2026-07-01 12:00:00', NULL], 'inner': {'price': 1.10::DECIMAL(30, 2), 'id': UUID '${UUID}'}}`,
    { at: ['2026-07-01T10:00:00.000Z', null], inner: { price: 1.1, id: UUID } },
  ],
  ["[['\\xFF'::BLOB], [], NULL]", [['/w=='], [], null]],
  [
    "MAP {DATE '2026-07-01': [1.5], DATE '2026-07-02': NULL}",
    { '2026-07-01T00:00:00.000Z': [1.5], '2026-07-02T00:00:00.000Z': null },
  ],
  ["[MAP {'a': MAP {1: 0.5}, 'b': MAP {}}, NULL, MAP {}]", [{ a: { 1: 0.5 }, b: {} }, null, {}]],
];

test("Parquet's logical types, as DuckDB writes them", async () => {
  const nulls = `SELECT ${DUCKDB_TYPES.map(() => 'NULL').join(', ')}`;
  const path = await writtenByDuckDb(`${selectAll(DUCKDB_TYPES)} UNION ALL ${nulls}`);
  expect(await rowsOf(path)).toEqual([expectedRow(DUCKDB_TYPES), {}]);
});

test('a column of bytes is all text or all base64, whichever row group shows that', async () => {
  const select = "SELECT CASE WHEN range = 4999 THEN '\\xFF'::BLOB ELSE 'a'::BLOB END AS b FROM range(5000)";
  const rows = await rowsOf(await writtenByDuckDb(select, ', ROW_GROUP_SIZE 2048'));
  expect([rows[0], rows[4999]]).toEqual([{ b: 'YQ==' }, { b: '/w==' }]);
});

const CLICKHOUSE_TYPES = [
  ["toDateTime64('2026-07-01 12:00:00.123456', 6, 'UTC')", '2026-07-01T12:00:00.123456Z'],
  ["toDate32('1960-01-02')", '1960-01-02T00:00:00.000Z'],
  ["toDecimal256('-123456789012345678901234567890123456789012.5', 3)", '-123456789012345678901234567890123456789012.5'],
  ["toFixedString(unhex('00FF10'), 3)", 'AP8Q'],
  ["unhex('FF00')", '/wA='],
  ["toLowCardinality('é')", 'é'],
  [`toUUID('${UUID}')`, UUID],
  ["CAST((-1.25, [0.5]), 'Tuple(a Decimal(9, 2), b Array(Decimal(38, 1)))')", { a: -1.25, b: [0.5] }],
  ["map('k', toDecimal64(2.5, 4))", { k: 2.5 }],
];

test.each([
  ['Parquet', "output_format_parquet_compression_method = 'lz4'"],
  ['Arrow', "output_format_arrow_compression_method = 'lz4_frame'"],
  ['Arrow', "output_format_arrow_compression_method = 'zstd', output_format_arrow_low_cardinality_as_dictionary = 1"],
])('%s as ClickHouse writes it, with %s', async (format, settings) => {
  const path = writtenByClickHouse(`${selectAll(CLICKHOUSE_TYPES)} FROM numbers(300)`, format, settings);
  expect(await rowsOf(path)).toEqual(Array(300).fill(expectedRow(CLICKHOUSE_TYPES)));
});

test('LZ4_RAW, as DuckDB writes it', async () => {
  const rows = await rowsOf(
    await writtenByDuckDb("SELECT 'row ' || range AS text FROM range(3000)", ', COMPRESSION lz4_raw'),
  );
  expect(rows).toEqual(Array.from({ length: 3000 }, (_, row) => ({ text: `row ${row}` })));
});

const [HEAD, TAIL] = [Buffer.from('flow '.repeat(300)), Buffer.from('tail '.repeat(100))];
const block = (bytes) => compressSync(bytes).subarray(4);
const lengthOf = ({ length }) => Buffer.of(0, 0, length >> 8, length & 0xff);
const hadoopPart = (...pieces) => [
  lengthOf(Buffer.concat(pieces)),
  ...pieces.map(block).flatMap((each) => [lengthOf(each), each]),
];

test.each([
  ["Hadoop's parts", [...hadoopPart(HEAD), ...hadoopPart(TAIL)]],
  ["one of Hadoop's parts in two blocks", hadoopPart(HEAD, TAIL)],
  ['a bare block', [block(Buffer.concat([HEAD, TAIL]))]],
  ['a frame', [compressFrameSync(Buffer.concat([HEAD, TAIL]))]],
])('a page in the older LZ4 may be %s', (_name, page) => {
  expect(Buffer.from(COMPRESSORS.LZ4(Buffer.concat(page), 2000))).toEqual(Buffer.concat([HEAD, TAIL]));
});

test("Arrow's other types", async () => {
  const { makeData, Field } = arrow;
  const one = (type, data) => makeData({ type, length: 1, data });
  const noon = BigInt(Date.parse('2026-07-01T12:00:00Z'));
  const local = one(new arrow.TimestampMicrosecond(), BigInt64Array.of(noon * 1000n + 1n));
  const price = one(new arrow.Decimal(2, 10, 128), new Uint32Array(Int32Array.of(-1999, -1, -1, -1).buffer));
  const members = [new Field('at', local.type), new Field('price', price.type)];
  const struct = makeData({ type: new arrow.Struct(members), length: 1, children: [local, price] });
  const inStruct = { at: '2026-07-01T10:00:00.000001Z', price: -19.99 };
  const item = new Field('item', struct.type);
  const bytes = (type) =>
    makeData({ type, length: 1, valueOffsets: BigInt64Array.of(0n, 2n), data: Uint8Array.of(255, 0) });
  const cases = [
    [one(new arrow.TimestampSecond(), BigInt64Array.of(noon / 1000n)), '2026-07-01T10:00:00.000Z'],
    [one(new arrow.TimestampMillisecond('Asia/Tokyo'), BigInt64Array.of(noon)), '2026-07-01T12:00:00.000Z'],
    [one(new arrow.DateMillisecond(), BigInt64Array.of(86_400_000n)), '1970-01-02T00:00:00.000Z'],
    [one(new arrow.TimeSecond(), Int32Array.of(3661)), '01:01:01.000'],
    [one(new arrow.DurationMillisecond(), BigInt64Array.of(1500n)), 1500],
    [one(new arrow.IntervalYearMonth(), Int32Array.of(-14)), { months: -14 }],
    [one(new arrow.IntervalDayTime(), Int32Array.of(1, 2)), { days: 1, milliseconds: 2 }],
    [one(new arrow.IntervalMonthDayNano(), Int32Array.of(1, 2, -3, -1)), { months: 1, days: 2, nanoseconds: -3 }],
    [one(new arrow.Decimal(1, 9, 32), new Uint32Array(Int32Array.of(-15).buffer)), -1.5],
    [one(new arrow.Float16(), Uint16Array.of(0x3e00)), 1.5],
    [bytes(new arrow.LargeBinary()), '/wA='],
    [bytes(new arrow.LargeUtf8()), '/wA='],
    [arrow.vectorFromArray(['longer than twelve bytes'], new arrow.Utf8View()).data[0], 'longer than twelve bytes'],
    [struct, inStruct],
    [makeData({ type: new arrow.FixedSizeList(1, item), length: 1, child: struct }), [inStruct]],
    [
      makeData({ type: new arrow.LargeList(item), length: 1, valueOffsets: BigInt64Array.of(0n, 1n), child: struct }),
      [inStruct],
    ],
    [
      makeData({
        type: new arrow.SparseUnion([4, 7], members),
        length: 1,
        typeIds: Int8Array.of(7),
        children: [local, price],
      }),
      -19.99,
    ],
  ];
  const table = new arrow.Table(Object.fromEntries(cases.map(([data], at) => [`c${at}`, new arrow.Vector([data])])));
  const spool = await openSpool();
  spool.write('rows.arrow', arrow.tableToIPC(table, 'file'));
  expect(await rowsOf(spool.path('rows.arrow'))).toEqual([expectedRow(cases)]);
});

const localFlows = (count) =>
  `SELECT TIMESTAMP '2026-01-01 12:00:00' AS timestamp_start, range AS bytes, TIME '01:00:00' AS clock FROM range(${count})`;
const timesOf = async (spool) => (await spool.hits()).map(({ _source }) => _source['@timestamp']);
const inZone = (timezone) => ({ input: { timezone } });

test.each(['pmacct', 'json'])('an import of %s records follows its time zone', async (format) => {
  const policy = policyWith();
  const spool = await openSpool({
    policy: { ...policy, input: { ...policy.input, format, timeField: 'timestamp_start' } },
  });
  await writtenByDuckDb(localFlows(2), '', spool.path('flows.parquet'));
  await spool.import('.', inZone(ZONE));
  const { aggregations } = await spool.world.search({ size: 0, aggs: { last: { max: { field: '@timestamp' } } } });
  expect(aggregations.last.value_as_string).toBe('2026-01-01T11:00:00.000Z');
});

test('rows that were stored in one time zone are not stored again in another', async () => {
  const spool = await openSpool();
  await writtenByDuckDb(localFlows(3), '', spool.path('flows.parquet'));
  for (const zone of ['+05:30', 'UTC', ZONE]) await spool.import('.', inZone(zone));
  expect(await spool.stored()).toEqual([0, 1, 2]);

  await writtenByDuckDb(localFlows(5), '', spool.path('flows.parquet'));
  for (const zone of [ZONE, 'UTC']) await spool.import('.', inZone(zone));
  expect(await spool.stored()).toEqual([0, 1, 2, 3, 4]);
  expect((await timesOf(spool)).map((time) => time.slice(11, 16))).toEqual([
    '06:30',
    '06:30',
    '06:30',
    '11:00',
    '11:00',
  ]);
});

test('nor are those that were stored in format 1, whose lines were spelt otherwise', async () => {
  const spool = await openSpool();
  const lines = [0, 1].map(
    (bytes) => `{"timestamp_start":"2026-01-01T12:00:00.000Z","bytes":${bytes},"clock":3600000000}\n`,
  );
  // A file is known by its lines, so this leaves the position that format 1 had for the first two rows.
  spool.write('flows.parquet', lines.join(''));
  await spool.import();
  for (const count of [2, 3]) {
    await writtenByDuckDb(localFlows(count), '', spool.path('flows.parquet'));
    await spool.import('.', inZone(ZONE));
    expect(await spool.stored()).toEqual([0, 1, 2].slice(0, count));
  }
});
