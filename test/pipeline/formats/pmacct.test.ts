import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { DAY, floorTo, formatTime, MINUTE } from '../../../values/time.ts';
import { decode, linesChunk, sourcesOf } from '../decode/decoding.ts';

const sample = (name) => readFileSync(new URL(`../../../samples/${name}`, import.meta.url), 'utf8');

function read(record, timezone = 'UTC') {
  const { records, outcomes } = decode([linesChunk(JSON.stringify(record))], { timezone });
  return sourcesOf(records)[0] ?? outcomes[0].examples[0].reason;
}

test.each([
  ['2025-03-14 19:45:00', '2025-03-14T23:45:00.000Z'],
  ['2025-03-14 19:47:07.928647', '2025-03-14T23:47:07.928Z'],
  ['2025-03-15T05:15:00+05:30', '2025-03-14T23:45:00.000Z'],
  ['2025-03-14T15:45:00-0800', '2025-03-14T23:45:00.000Z'],
  ['2025-03-14T23:47:07.928647Z', '2025-03-14T23:47:07.928Z'],
  ['1741996027.928647', '2025-03-14T23:47:07.928Z'],
  ['2025-03-14 19:47:07.5', '2025-03-14T23:47:07.000Z'],
  ['1741996027.92864', '2025-03-14T23:47:07.092Z'],
  ['2025-03-14T23:47:07.5Z', '2025-03-14T23:47:07.500Z'],
  ['3/14/2025 19:45', '2025-03-14T23:45:00.000Z'],
  ['3/14/25 7:45:00 PM', '2025-03-14T23:45:00.000Z'],
  ['14/03/2025 19:45:00', '2025-03-14T23:45:00.000Z'],
  ['04.03.2025 12:00', '2025-03-04T17:00:00.000Z'],
  ['2025/3/14 19:45', '2025-03-14T23:45:00.000Z'],
  ['1/1/1970 8:00', undefined],
  [1741995900, '2025-03-14T23:45:00.000Z'],
  ['0000-00-00 00:00:00.000000', undefined],
  ['1969-12-31 16:00:00.0', undefined],
  ['0.000000', undefined],
])('in New York the time %j is %s', (text, time) => {
  const record = read({ timestamp_start: text, bytes: 1 }, 'America/New_York');
  expect([record.timestamp_start, record.bytes]).toEqual([time, 1]);
});

test.each(['2025-02-29 00:00:00', '2025-03-14 24:00:00', '2025-03-14T19:45:00+99:99', '1741995900000', true])(
  '%j is not a time',
  (text) => expect(read({ timestamp_start: text })).toBe('bad-time'),
);

test.each([1741995900123, '1741995900123', 1741995900123456, '1741995900123456789'])(
  'the @timestamp %j is an epoch time finer than seconds',
  (time) => expect(read({ '@timestamp': time, bytes: 1 })['@timestamp']).toBe('2025-03-14T23:45:00.123Z'),
);

test.each([
  ['03/04/2025 19:45', 'which number is the day'],
  ['14/03/25 19:45', 'which number is the day'],
  ['47:07.9', 'lost its date'],
  ['3/14/2025', 'lost its time of day'],
  ['1.742E+09', 'rounded'],
  ['45730.82', 'count of days'],
])('%j from a spreadsheet is refused with cause and remedy', (text, cause) => {
  const [{ examples }] = decode([linesChunk(JSON.stringify({ timestamp_start: text }))]).outcomes;
  expect(examples[0].detail).toMatch(new RegExp(`${cause}.*use the original file`));
});

test.each([
  [
    { as_apth: ['1', '2'], src_comms: '1:2' },
    { as_path: ['1', '2'], comms_src: '1:2' },
  ],
  [
    { bytes: { long: 220 }, flows: null, class_legacy: 'dns' },
    { bytes: 220, class: 'dns' },
  ],
  [
    { bytes: 1, class: 'a', class_legacy: 'b' },
    { bytes: 1, class: 'a', class_legacy: 'b' },
  ],
  [
    { bytes: 1, custom_primitives: { vrf: '7', bytes: '2' } },
    { bytes: 1, vrf: '7', 'custom_primitives.bytes': '2' },
  ],
  [
    { bytes: 1, label: { site: 'a' } },
    { bytes: 1, label: { site: 'a' } },
  ],
  [{ srv6_seg_ipv6_list: ['2001:DB8::1', '::1'] }, { srv6_seg_ipv6_list: ['2001:db8::1', '::1'] }],
  [{ vlan_in: 7 }, { vlan_in: 7, vlan: 7 }],
  [{ ip_proto: '6' }, { ip_proto: 'tcp' }],
  [{ ip_proto: 253 }, { ip_proto: '253' }],
  [{ tcp_flags: '24' }, { tcp_flags: 24 }],
  [{ tcp_flags: ['ACK', 'PSH'] }, { tcp_flags: 24 }],
  [{ ip_src: '2001:DB8:0::1', peer_ip_dst: '' }, { ip_src: '2001:db8::1' }],
  [{ bytes: '9007199254740993' }, { bytes: 9007199254740993n }],
  [{ port_dst: 53 }, { port_dst: 53, service_port: 53 }],
])('%j is stored as %o', (record, expected) => {
  const { '@timestamp': _time, ...stored } = read(record);
  expect(stored).toEqual(expected);
});

test.each([
  [{ port_src: 50_000, port_dst: 443 }, 443],
  [{ port_src: 22, port_dst: 50_000 }, 22],
  [{ port_src: 22, port_dst: 80, service_port: 80 }, 80],
  [{ bytes: 1 }, undefined],
])('the service port of %j is %s', (record, port) => {
  expect(read(record).service_port).toBe(port);
});

describe('the samples', () => {
  const cases = Object.entries(JSON.parse(sample('expected.json')).files).filter(([name]) => name.endsWith('.json'));

  function totalsBy(records, metric, keyOf) {
    const totals = {};
    for (const record of records) {
      totals[keyOf(record)] = String(BigInt(totals[keyOf(record)] ?? 0) + BigInt(record[metric] ?? 0));
    }
    return totals;
  }

  test.each(cases)('%s gives what its traffic says', (name, expected) => {
    const decoded = decode([linesChunk(sample(name))], {
      timezone: expected.zone_of_zoneless_times ?? 'Pacific/Auckland',
    });
    const records = sourcesOf(decoded.records);
    const timed = expected.time_field ? records : [];
    const times = timed.map((record) => record['@timestamp']).sort();
    const bucketOf = (width) => (record) => formatTime(floorTo(Date.parse(record['@timestamp']), width));

    expect(decoded.outcomes[0].tally).toEqual({
      read: expected.records + expected.markers,
      stored: expected.records,
      skipped: expected.markers,
      rejected: 0,
      untimed: records.length - timed.length,
    });
    expect(expected).toMatchObject({
      records_without_counters: records.filter(({ bytes }) => bytes === undefined).length,
      bytes: totalsBy(records, 'bytes', () => 'all').all,
      packets: totalsBy(records, 'packets', () => 'all').all,
      min_time: times[0] ?? null,
      max_time: times.at(-1) ?? null,
      top3_ip_src: Object.entries(totalsBy(records, 'bytes', ({ ip_src }) => ip_src))
        .sort(([, a], [, b]) => Number(BigInt(b) - BigInt(a)))
        .slice(0, 3)
        .map(([ip_src, bytes]) => ({ ip_src, bytes })),
    });
    expect(totalsBy(timed, 'bytes', bucketOf(5 * MINUTE))).toEqual(expected.bytes_by_5m);
    expect(totalsBy(timed, 'bytes', (record) => bucketOf(DAY)(record).slice(0, 10))).toEqual(expected.bytes_by_utc_day);
  });
});
