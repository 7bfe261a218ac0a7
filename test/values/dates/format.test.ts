import { expect, test } from 'vitest';
import { DateFormat } from '../../../values/dates/format.ts';
import { MAX_EPOCH_MILLIS } from '../../../values/dates/notation.ts';
import { requestedZone } from '../../../values/time-zone.ts';
import { refusal } from '../../elastic/dsl/fixtures.ts';

const UTC = requestedZone();

test.each([
  [undefined, '2025', '2025-01-01T00:00:00.000Z', '2025-01-01T23:59:59.999Z'],
  [undefined, '2025-03', '2025-03-01T00:00:00.000Z', '2025-03-01T23:59:59.999Z'],
  [undefined, '2025-03-04T05', '2025-03-04T05:00:00.000Z', '2025-03-04T05:59:59.999Z'],
  [undefined, '2025-03-04T05:06:07+02:00', '2025-03-04T03:06:07.000Z', '2025-03-04T03:06:07.999Z'],
  [undefined, '2025-03-04T05:06:07.5Z', '2025-03-04T05:06:07.500Z', '2025-03-04T05:06:07.500Z'],
  [undefined, '2025-03-04T05:06:07,123456789Z', '2025-03-04T05:06:07.123Z', '2025-03-04T05:06:07.123Z'],
  [undefined, '1741064767123', '2025-03-04T05:06:07.123Z', '2025-03-04T05:06:07.123Z'],
  ['date_optional_time', '2025-3-4T5:6', '2025-03-04T05:06:00.000Z', '2025-03-04T05:06:59.999Z'],
  ['epoch_second', '1741064767', '2025-03-04T05:06:07.000Z', '2025-03-04T05:06:07.999Z'],
  ['epoch_second', '-1.25', '1969-12-31T23:59:58.750Z', '1969-12-31T23:59:58.750Z'],
  ['basic_date', '20250304', '2025-03-04T00:00:00.000Z', '2025-03-04T23:59:59.999Z'],
  ['strict_week_date', '2025-W01-2', '2024-12-31T00:00:00.000Z', '2024-12-31T23:59:59.999Z'],
  ['ordinal_date', '2024-366', '2024-12-31T00:00:00.000Z', '2024-12-31T23:59:59.999Z'],
  ['yyyy||dd/MMM/yy h:mm a', '04/Mar/25 12:30 AM', '2025-03-04T00:30:00.000Z', '2025-03-04T00:30:59.999Z'],
  ['yyyy-MM-dd HH VV', '2025-07-01 12 Europe/Berlin', '2025-07-01T10:00:00.000Z', '2025-07-01T10:59:59.999Z'],
])('%s reads %s as %s to %s', (format, text, first, last) => {
  expect(DateFormat.of(format).parse(text, UTC, false)).toBe(Date.parse(first));
  expect(DateFormat.of(format).parse(text, UTC, true)).toBe(Date.parse(last));
});

test.each([
  ['2025-07-01T12:00', '2025-07-01T10:00Z'],
  ['2025-07-01T12:00Z', '2025-07-01T12:00Z'],
  ['1751371200000', '2025-07-01T12:00Z'],
])('in Berlin %s is %s', (text, time) => {
  expect(DateFormat.DEFAULT.parse(text, requestedZone('Europe/Berlin'), false)).toBe(Date.parse(time));
});

test('the largest long is a time after every record', () => {
  expect(DateFormat.DEFAULT.parse('9223372036854775807', UTC, true)).toBe(MAX_EPOCH_MILLIS);
});

test.each([
  [undefined, 'UTC', '2025-03-04T17:06:07.080Z'],
  ['strict_date_optional_time_nanos', 'Europe/Berlin', '2025-03-04T18:06:07.080+01:00'],
  ['epoch_millis||date', 'Europe/Berlin', '1741107967080'],
  ['epoch_second', 'UTC', '1741107967.08'],
  ['basic_date_time_no_millis', '-03:30', '20250304T133607-03:30'],
  ['week_date', 'UTC', '2025-W10-2'],
  ["EEE, d MMMM yy h 'o''clock' a", 'UTC', "Tue, 4 March 25 5 o'clock PM"],
  ['HH[:mm] S SSSSSS', 'UTC', '17:06 0 080000'],
  ['X XX XXX x Z', 'UTC', 'Z Z Z +00 +0000'],
  ['X XX XXX VV', 'Asia/Tokyo', '+09 +0900 +09:00 Asia/Tokyo'],
])('%s in %s prints %s', (format, zone, text) => {
  expect(DateFormat.of(format).print(Date.parse('2025-03-04T17:06:07.080Z'), requestedZone(zone))).toBe(text);
});

test.each([
  '',
  'yesterday',
  '2025-02-30',
  '2025-1-1',
  '2025-01-01 10:00',
  '2025-01-01T25:00',
  '2025-01-01T10:00+25:00',
])('"%s" is not a date', (text) => {
  expect(refusal(() => DateFormat.DEFAULT.parse(text, UTC, false))).toMatch(/^parse_exception: .* is not a date/);
});

test.each([
  ['bogus', 'the letter [b]'],
  ["yyyy 'at", 'quote is not closed'],
  ['yyyy]', 'not opened'],
  ['yyyy||', 'empty'],
  ['['.repeat(201), 'longer than 200'],
])('the format %s is refused', (format, reason) => {
  expect(refusal(() => DateFormat.of(format))).toContain(reason);
});
