import { expect, test } from 'vitest';
import { MAX_FIELDS, MAX_NAME_LENGTH, MAX_RECORD_BYTES } from '../../../pipeline/limits.ts';
import { recordId } from '../../../storage/records/record.ts';
import { flipBit } from '../sources/kafka/batches.ts';
import { decode, kafkaChunk, linesChunk, sourcesOf } from './decoding.ts';

const GOOD = '{"bytes": 1}';
const nested = (depth) => `${'['.repeat(depth)}${']'.repeat(depth)}`;
const keys = (count) => Array.from({ length: count }, (_, index) => `"key${index}": 1`).join();

test.each([
  ['not-json', 'JSON', '{"bytes": 1'],
  ['not-json', 'JSON', `${GOOD}{"bytes"`],
  ['not-a-record', 'must be a JSON object', '[1]'],
  ['not-a-record', 'empty', '{}'],
  ['not-a-record', 'event_type: "other"', '{"event_type": "other"}'],
  ['not-a-record', 'format: json', '{"@timestamp": "2026-03-27T11:00:00Z", "message": "hello"}'],
  ['bad-encoding', 'UTF-8', Buffer.from('{"label": "\xe9"}', 'latin1')],
  ['bad-number', 'bytes: -1 is negative', '{"bytes": -1}'],
  ['bad-number', 'bytes: 1.5 is not a whole number', '{"bytes": 1.5}'],
  ['bad-number', '63 bits', '{"bytes": 9223372036854775808}'],
  ['bad-number', 'too large', '{"bytes": 1, "other": 1e999}'],
  ['bad-number', 'is not a port', '{"port_src": 9223372036854775807}'],
  ['bad-address', 'ip_src: "10.0.0"', '{"ip_src": "10.0.0"}'],
  ['bad-time', 'stamp_inserted: "yesterday"', '{"stamp_inserted": "yesterday"}'],
  ['bad-value', 'TCP flags', '{"tcp_flags": [{"toString": 1}]}'],
  ['future-time', '24 hours ahead', '{"stamp_inserted": "2026-03-28 12:00:01"}'],
  ['reserved-field', '_weir_line', '{"bytes": 1, "_weir_line": 1}'],
  ['too-long', 'bytes', `{"label": "${'x'.repeat(MAX_RECORD_BYTES)}"}`],
  ['too-long', 'bytes', ' '.repeat(MAX_RECORD_BYTES + 1)],
  ['too-long', 'name', `{"bytes": 1, "${'x'.repeat(MAX_NAME_LENGTH)}": {"y": 1}}`],
  ['too-deep', 'other is nested', `{"bytes": 1, "other": ${nested(100_000)}}`],
  ['too-deep', 'bytes is nested', `{"bytes": ${nested(100_000)}}`],
  ['too-deep', 'nested', `{"bytes": 9007199254740993, "other": ${nested(100_000)}}`],
  ['too-many-fields', `${MAX_FIELDS} fields`, `{"bytes": 1, ${keys(MAX_FIELDS + 1)}}`],
])('%s (%s) is kept with its bytes and position, and its batch goes on', (reason, detail, line) => {
  const bytes = Buffer.from(line);
  const chunk = linesChunk(Buffer.concat([Buffer.from(`${GOOD}\n`), bytes, Buffer.from(`\n${GOOD}`)]));
  const { records, deadLetters, outcomes } = decode([chunk]);
  const explained = { reason, detail: expect.stringContaining(detail) };
  expect(sourcesOf(deadLetters)).toMatchObject([{ ...explained, source: 'import', bytes: bytes.toString('base64') }]);
  expect(recordId(deadLetters, 0)).toBe('file:a:0:2');
  expect(outcomes).toMatchObject([
    { tally: { read: 3, stored: 2, rejected: 1 }, examples: [{ ...explained, line: 2 }] },
  ]);
  expect(records.rows).toBe(2);
});

test.each([
  { name: 'a marker', value: '{"event_type": "purge_close", "purged_entries": 151}', skipped: 1 },
  { name: 'a BGP log', value: '{"event_type": "log", "peer_ip_src": "not checked"}', skipped: 1 },
  { name: 'an sFlow counter', value: '{"sf_cnt_type": "sflow_cnt_generic"}', skipped: 1 },
  { name: 'an Avro marker', value: '{"writer_id": "kafka/1", "purged_entries": 3}', skipped: 1 },
  { name: 'a tombstone', value: null, skipped: 1 },
  { name: 'a datagram', value: Buffer.of(0, 9, 10, 1, 10, 2), skipped: 0 },
])('$name in Kafka counts once', ({ value, skipped }) => {
  const [{ tally }] = decode([kafkaChunk([{ value }])]).outcomes;
  expect(tally).toMatchObject({ read: 1, stored: 0, skipped, rejected: 1 - skipped });
});

test('a damaged record batch is kept whole', () => {
  const bytes = flipBit(kafkaChunk([GOOD, GOOD]).bytes, 70);
  const { deadLetters } = decode([kafkaChunk([], { bytes })]);
  expect(sourcesOf(deadLetters)).toMatchObject([{ reason: 'damaged-batch', bytes: bytes.toString('base64') }]);
  expect(recordId(deadLetters, 0)).toBe('kafka:flows:0:3:100:1');
});

test('junk that uses up the limit on fields does not shut flows out', () => {
  const { outcomes } = decode([linesChunk(`{"bytes": 1, ${keys(MAX_FIELDS)}}\n${GOOD}\n{"bytes": 1, "one_more": 1}`)]);
  expect(outcomes).toMatchObject([{ tally: { stored: 2 }, examples: [{ reason: 'too-many-fields', line: 3 }] }]);
});
