import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DAY, formatTime, MINUTE } from '../../values/time.ts';
import { TimeZone } from '../../values/time-zone.ts';
import { forAll } from '../storage/property.ts';

const utc = (text) => Date.parse(`${text}Z`);

test.each([
  ['UTC', 0],
  ['z', 0],
  ['+05:30', 330],
  ['-0800', -480],
  ['UTC+2', 120],
  ['Asia/Kathmandu', 345],
  ['+19:00', undefined],
  ['Mars/Olympus', undefined],
  ['', undefined],
])('%j is %s minutes ahead', (name, minutes) => {
  expect(TimeZone.find(name)?.offsetAt(utc('2025-01-01T00:00'))).toBe(minutes && minutes * MINUTE);
});

test.each([
  ['in winter', 'America/New_York', '2025-01-15T12:00', '2025-01-15T17:00'],
  ['in the skipped hour', 'America/New_York', '2025-03-09T02:30', '2025-03-09T07:30'],
  ['just after it', 'America/New_York', '2025-03-09T03:00', '2025-03-09T07:00'],
  ['in the repeated hour', 'America/New_York', '2025-11-02T01:30', '2025-11-02T05:30'],
  ['just after that', 'America/New_York', '2025-11-02T02:00', '2025-11-02T07:00'],
  ['in a repeated half hour', 'Australia/Lord_Howe', '2025-04-06T01:45', '2025-04-05T14:45'],
  ['after a skipped day', 'Pacific/Apia', '2011-12-31T00:00', '2011-12-30T10:00'],
])('reads a local time %s', (_, name, local, expected) => {
  expect(formatTime(TimeZone.named(name).toUtc(utc(local)))).toBe(formatTime(utc(expected)));
});

test('finds a change in (after, until]', () => {
  const zone = TimeZone.named('Europe/Berlin');
  const change = utc('2025-03-30T01:00');
  expect(zone.nextChange(change - 40 * DAY, change)).toBe(change);
  expect(zone.nextChange(change - 40 * DAY, change - 1)).toBeUndefined();
  expect(zone.nextChange(change, change + 40 * DAY)).toBeUndefined();
});

test.each(['America/New_York', 'America/Santiago', 'Africa/Casablanca', 'Australia/Lord_Howe'])(
  'agrees with Intl around the changes of %s',
  (timeZone) => {
    const zone = TimeZone.named(timeZone);
    const clock = new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
    const localAt = (time) => utc(clock.format(time).replace(' ', 'T'));
    return forAll(fc.tuple(fc.nat(1000), fc.integer({ min: -8, max: 8 })), ([days, quarters]) => {
      const from = utc('2021-01-01T00:00') + days * DAY;
      const time = zone.nextChange(from, from + 400 * DAY) + quarters * 15 * MINUTE;
      expect(time + zone.offsetAt(time)).toBe(localAt(time));
      expect(localAt(zone.toUtc(localAt(time)))).toBe(localAt(time));
    });
  },
);
