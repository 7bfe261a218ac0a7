import { buffer } from 'node:stream/consumers';
import avsc from 'avsc';
import { expect, test } from 'vitest';
import { openFormat } from '../../../pipeline/formats/open-format.ts';
import { policyWith } from '../../support/world.ts';
import { chunksOf, outcomeOf, piecesOf } from './reading.ts';

const NOON = Date.parse('2025-03-14T12:00:00Z');
const UUID = 'f81d4fae-7dec-11d0-a765-00a0c91e6bf6';
const logical = (type, logicalType, more = {}) => ({ type, logicalType, ...more });
const fixed = (size, logicalType, more = {}) => logical('fixed', logicalType, { name: `fixed${size}`, size, ...more });
const hex = (digits) => Buffer.from(digits.replaceAll('-', ''), 'hex');

/** Writes one record with these fields, each a type and a value, and reads it back with these input settings. */
async function readBack(fields, settings) {
  const entries = Object.entries(fields);
  const schema = { type: 'record', name: 'row', fields: entries.map(([name, [type]]) => ({ name, type })) };
  const encoder = new avsc.streams.BlockEncoder(schema);
  encoder.end(Object.fromEntries(entries.map(([name, [, value]]) => [name, value])));
  const format = openFormat({ ...policyWith().input, timezone: 'Europe/Berlin', ...settings });
  const { records, letters } = outcomeOf(chunksOf(await piecesOf(await buffer(encoder))), { format });
  expect(letters).toEqual([]);
  return records[0];
}

test.each([
  [logical('long', 'timestamp-millis'), NOON + 1, '2025-03-14T12:00:00.001Z'],
  [logical('long', 'timestamp-micros'), NOON * 1000 + 1, '2025-03-14T12:00:00.000001Z'],
  [logical('long', 'timestamp-nanos'), -1, '1969-12-31T23:59:59.999999999Z'],
  [logical('long', 'local-timestamp-millis'), NOON, '2025-03-14T11:00:00.000Z'],
  [logical('long', 'local-timestamp-micros'), NOON * 1000, '2025-03-14T11:00:00.000Z'],
  [logical('long', 'local-timestamp-nanos'), 1e9, '1969-12-31T23:00:01.000Z'],
  [logical('int', 'date'), 1, '1970-01-02T00:00:00.000Z'],
  [logical('int', 'time-millis'), 3_600_500, '01:00:00.500'],
  [logical('long', 'time-micros'), 1, '00:00:00.000001'],
  [logical('bytes', 'decimal', { precision: 9, scale: 2 }), hex('f831'), -19.99],
  [logical('bytes', 'decimal', { precision: 20 }), hex('20000000000001'), 9007199254740993n],
  [fixed(9, 'decimal', { precision: 20, scale: 19 }), hex('00ffffffffffffffff'), '1.8446744073709551615'],
  [logical('bytes', 'big-decimal'), hex('04-07cf-04'), 19.99],
  [logical('string', 'uuid'), UUID, UUID],
  [fixed(16, 'uuid'), hex(UUID), UUID],
  [fixed(12, 'duration'), hex('01000000-02000000-ffffffff'), { months: 1, days: 2, milliseconds: 2 ** 32 - 1 }],
  [['null', { type: 'array', items: logical('int', 'date') }], [0], ['1970-01-01T00:00:00.000Z']],
  [['null', logical('long', 'timestamp-millis')], NOON, '2025-03-14T12:00:00.000Z'],
  ['bytes', hex('ff00'), '/wA='],
  ['double', -Infinity, '-Infinity'],
  // Those that are unknown or invalid are read as the underlying type.
  [logical('long', 'fortnights'), 2, 2],
  [logical('int', 'timestamp-millis'), 2, 2],
  [logical('bytes', 'decimal', { precision: 2, scale: 3 }), hex('01'), 'AQ=='],
  [fixed(1, 'decimal', { precision: 3 }), hex('01'), 'AQ=='],
])('case %#: %j', async (type, written, read) => {
  for (const format of ['pmacct', 'json']) {
    const record = await readBack({ ip_src: ['string', '192.0.2.1'], value: [type, written] }, { format });
    expect(record.value).toEqual(read);
  }
});

test('a logical type stays with its name, and does not spread to other values of the underlying type', async () => {
  const fields = {
    first: [fixed(2, 'decimal', { precision: 4, scale: 1 }), hex('000f')],
    second: ['fixed2', hex('0019')],
    day: [logical('int', 'date'), 0],
    count: ['int', 7],
  };
  expect(await readBack(fields, { format: 'json' })).toMatchObject({ first: 1.5, second: 2.5, count: 7 });
});

test('a flow takes its time and its counters from logical types', async () => {
  const fields = {
    timestamp_start: [logical('long', 'timestamp-micros'), NOON * 1000],
    bytes: [logical('bytes', 'decimal', { precision: 9, scale: 2 }), hex('2710')],
  };
  expect(await readBack(fields, {})).toMatchObject({ '@timestamp': '2025-03-14T12:00:00.000Z', bytes: 100 });
});

test('a time stays a count where the time_format asks for one', async () => {
  const settings = { format: 'json', timeField: 'at', timeFormat: 'epoch_millis' };
  expect(await readBack({ at: [logical('long', 'timestamp-millis'), NOON] }, settings)).toEqual({ at: NOON });
});
