import type { Json } from '../../../values/json.ts';
import { DAY, SECOND } from '../../../values/time.ts';
import type { TimeZone } from '../../../values/time-zone.ts';
import { type FieldRule, Rejection } from '../format.ts';
import { rejectValue } from '../rules.ts';
import { fractionInMilliseconds, isoToUtc, parseIso } from './calendar.ts';
import { documentTimeRule } from './document-time.ts';
import { readSpreadsheetTime } from './spreadsheet-time.ts';

/** Fewer digits would be a day in 1970, and are far more likely a spreadsheet's count of days. */
const EPOCH = /^(0|\d{8,10})(?:\.(\d{1,9}))?$/;
/** Milliseconds, microseconds or nanoseconds from 2001 to 2286. */
const FINE_EPOCH = /^[1-9](\d{12}(\.\d+)?|\d{15}|\d{18})$/;

/** Reads every spelling that pmacct has for a time, to the millisecond. */
export function pmacctTimeRule(zone: TimeZone): FieldRule {
  return {
    type: 'date',
    read(value) {
      const text = typeof value === 'string' || typeof value === 'number' ? String(value) : '?';
      if (text === '' || text.startsWith('0000-00-00')) return null;
      const time =
        readCalendar(text, zone) ??
        readEpoch(text, typeof value === 'string') ??
        readSpreadsheetTime(text, zone) ??
        rejectValue('bad-time', value, 'is not a time like "2025-03-14 19:45:00", RFC 3339 or epoch seconds');
      // Older versions print an unset time as the epoch in the collector's zone, whichever that is.
      return time instanceof Rejection || Math.abs(time) >= 2 * DAY ? time : null;
    },
  };
}

/** `@timestamp` is written by shippers and Elasticsearch clients, which also count in milliseconds or finer. */
export function explicitTimeRule(zone: TimeZone): FieldRule {
  const [ofPmacct, ofDocuments] = [pmacctTimeRule(zone), documentTimeRule(undefined, zone)];
  const isFineEpoch = (value: Json) => typeof value !== 'object' && FINE_EPOCH.test(String(value));
  return { type: 'date', read: (value) => (isFineEpoch(value) ? ofDocuments : ofPmacct).read(value) };
}

function readEpoch(text: string, printedByPmacct: boolean): number | undefined {
  const [, seconds, fraction = ''] = EPOCH.exec(text) ?? [];
  return seconds
    ? Number(seconds) * SECOND + fractionInMilliseconds(printedByPmacct ? asMicroseconds(fraction) : fraction)
    : undefined;
}

function readCalendar(text: string, zone: TimeZone): number | undefined {
  const time = parseIso(text);
  if (!time?.separator) return undefined;
  if (time.separator === ' ' && time.offset === undefined) time.fraction = asMicroseconds(time.fraction);
  return isoToUtc(time, zone);
}

/** Up to 1.7.1 the fraction is a plain count of microseconds, so `.5` is 5 µs. A count never starts with a zero. */
function asMicroseconds(fraction: string): string {
  return fraction.startsWith('0') ? fraction : fraction.padStart(6, '0');
}
