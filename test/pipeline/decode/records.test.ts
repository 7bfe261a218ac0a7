import fc from 'fast-check';
import { expect, test } from 'vitest';
import { recordId } from '../../../storage/records/record.ts';
import { SegmentReader } from '../../../storage/segments/reader.ts';
import { parseJson, printJson } from '../../../values/json.ts';
import { formatTime } from '../../../values/time.ts';
import { forAll } from '../../storage/property.ts';
import { storeTable } from '../../storage/tables.ts';
import { MemoryStore } from '../../support/memory-store.ts';
import { BASE_TIME } from '../sources/kafka/batches.ts';
import { decode, kafkaChunk, linesChunk, NOW, sourcesOf } from './decoding.ts';

/** Stores the lines in a segment, and returns the records that come back without the time that they were given. */
async function roundTrip(lines, format = 'json') {
  const store = new MemoryStore();
  const [segment] = storeTable(store, decode([linesChunk(lines.join('\n'))], { input: { format } }).records);
  return sourcesOf(await new SegmentReader(store).read(segment)).map(({ '@timestamp': _time, ...record }) => record);
}

test.each([
  '{"text":"","yes":true,"half":0.5,"negative":-1}',
  '{"exact":9007199254740993,"beyond":123456789012345678901234567890}',
  '{"a":{"b":{"c":1}},"a.b":{"c":2},"a.b.c":3}',
  '{"one":[1],"none":[],"empty":{},"deep":[[1],[],[[2]]]}',
  '{"mixed":[1,"1",true,null,1.5,{"a":null}]}',
  '{"ports":[{"port":22},{"port":80,"note":null}],"bytes":40}',
  '{"__proto__":{"polluted":true},"constructor":"long"}',
  '{"__proto__":1}',
  '{}',
  '{"nothing":null}',
  String.raw`{"half":"\ud800","nul":"\u0000","\udc00":["\udc00","whole"]}`,
])('%s comes back as it was', async (line) => {
  expect((await roundTrip([line])).map((record) => printJson(record))).toEqual([line]);
});

test('any records come back equal, whatever they are stored beside', () => {
  const key = fc.constantFrom('a', 'b', 'a.b', '', '0', '__proto__');
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(fc.string(), fc.boolean(), fc.constantFrom(null, 0.5, 1e300), fc.bigInt(-(2n ** 65n), 2n ** 65n)),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(key, tie('value'), { maxKeys: 3 }),
    ),
  }));
  const line = fc.dictionary(key, value).map((record) => printJson(record));
  return forAll(fc.array(line, { minLength: 1 }), async (lines) => {
    expect(await roundTrip(lines)).toEqual(lines.map(parseJson));
  });
});

test('in a flow, a top-level null is the same as no key', async () => {
  expect(await roundTrip(['{"a": null, "bytes": null, "b": 1}'], 'pmacct')).toEqual([{ b: 1 }]);
});

test('an id leads back to the line or message', () => {
  const { records } = decode([
    linesChunk('{"bytes":1}\n\nbad\n{"bytes":1}\n{"bytes":1}', { line: 7 }),
    kafkaChunk(['{"bytes":1}', '{"bytes":1}\n{"bytes":1}\n', '{"bytes":1}'], { firstOffset: 101 }),
  ]);
  expect(Array.from({ length: records.rows }, (_, row) => recordId(records, row))).toEqual([
    ...['file:a:0:7', 'file:a:0:10', 'file:a:0:11'],
    ...['kafka:flows:0:3:101:1', 'kafka:flows:0:3:101:2', 'kafka:flows:0:3:102:1'],
  ]);
});

test.each([
  { name: "its message's", time: 5, expected: BASE_TIME + 5 },
  { name: 'that of ingest if the message has none', time: -BASE_TIME - 1, expected: NOW },
  { name: 'that of ingest if the message is from the future', time: BASE_TIME, expected: NOW },
])('a record without a time gets $name', ({ time, expected }) => {
  const { records, outcomes } = decode([
    kafkaChunk(['{"timestamp_end": "1741995900"}', { value: '{"bytes": 1}', time }]),
  ]);
  expect(sourcesOf(records).map((record) => record['@timestamp'])).toEqual([1741995900_000, expected].map(formatTime));
  expect(outcomes[0].tally.untimed).toBe(1);
});
