import { expect, test } from 'vitest';
import { resolveDate } from '../../../values/dates/date-math.ts';
import { DateFormat } from '../../../values/dates/format.ts';
import { context, refusal } from '../../elastic/dsl/fixtures.ts';

test.each([
  ['now', {}, '2026-01-15T10:20:30.400Z'],
  ['now-1h/h', {}, '2026-01-15T09:00Z'],
  ['now-1h/h', { roundUp: true }, '2026-01-15T09:59:59.999Z'],
  ['now+d-30m+2s', {}, '2026-01-16T09:50:32.400Z'],
  ['now/w', {}, '2026-01-12T00:00Z'],
  ['now-1y/M', { roundUp: true }, '2025-01-31T23:59:59.999Z'],
  ['now/d', { zone: 'America/New_York' }, '2026-01-15T05:00Z'],
  ['2025-01-31||+1M/d', {}, '2025-02-28T00:00Z'],
  ['2025-01-01||+1d', { roundUp: true }, '2025-01-02T00:00Z'],
  ['2025-03-30||+1d', { zone: 'Europe/Berlin' }, '2025-03-31T00:00+02:00'],
  ['2025-03-30||+24h', { zone: 'Europe/Berlin' }, '2025-03-31T01:00+02:00'],
  [2025, {}, '1970-01-01T00:00:02.025Z'],
  [2025, { format: DateFormat.of('yyyy') }, '2025-01-01T00:00Z'],
])('%s with %o is %s', (value, options, time) => {
  expect(resolveDate(value, { now: context.now, ...options })).toBe(Date.parse(time));
});

test.each(['now-1', 'now-1x', 'now/2d', 'now 1d', 'nowhere', '||+1d', 'now+999999y', `now${'+1d'.repeat(100)}`])(
  '%s is refused',
  (text) => {
    expect(refusal(() => resolveDate(text, context))).toMatch(/^parse_exception/);
  },
);
