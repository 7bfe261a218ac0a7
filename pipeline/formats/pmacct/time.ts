import { DAY, MINUTE, SECOND } from '../../../storage/values/time.ts';
import type { TimeZone } from '../../../storage/values/time-zone.ts';
import type { FieldRule } from '../format.ts';
import { reject } from '../rules.ts';

const CALENDAR = /^(\d{4})-(\d\d)-(\d\d)[ T](\d\d):(\d\d):(\d\d)(?:\.(\d{1,9}))? ?(Z|([+-])([01]\d):?([0-5]\d))?$/;
const EPOCH = /^(\d{1,10})(?:\.(\d{1,9}))?$/;

/** Reads every spelling that pmacct has for a time, to the millisecond. */
export function timeRule(zone: TimeZone): FieldRule {
  return {
    type: 'date',
    read(value) {
      const text = typeof value === 'string' || typeof value === 'number' ? String(value) : undefined;
      if (text === '' || text?.startsWith('0000-00-00')) return null;
      const time = text === undefined ? undefined : (readCalendar(text, zone) ?? readEpoch(text));
      if (time === undefined) {
        return reject('bad-time', value, 'is not a time like "2025-03-14 19:45:00", RFC 3339 or epoch seconds');
      }
      // Older versions print an unset time as the epoch in the collector's zone, whichever that is.
      return Math.abs(time) < 2 * DAY ? null : time;
    },
  };
}

function readEpoch(text: string): number | undefined {
  const match = EPOCH.exec(text);
  return match ? Number(match[1]) * SECOND + milliseconds(match[2]) : undefined;
}

function readCalendar(text: string, zone: TimeZone): number | undefined {
  const match = CALENDAR.exec(text);
  if (!match) return undefined;
  const [year, month, day, hour, minute, second] = [+match[1], +match[2], +match[3], +match[4], +match[5], +match[6]];
  const midnight = Date.UTC(year, month - 1, day);
  const exists = year >= 1000 && month >= 1 && month <= 12 && day >= 1 && midnight < Date.UTC(year, month, 1);
  if (!exists || hour > 23 || minute > 59 || second > 60) return undefined;
  const local = midnight + ((hour * 60 + minute) * 60 + second) * SECOND + milliseconds(match[7]);
  if (!match[8]) return zone.toUtc(local);
  const offset = match[9] ? (Number(match[10]) * 60 + Number(match[11])) * MINUTE : 0;
  return match[9] === '-' ? local + offset : local - offset;
}

function milliseconds(fraction = ''): number {
  return Number(fraction.slice(0, 3).padEnd(3, '0'));
}
