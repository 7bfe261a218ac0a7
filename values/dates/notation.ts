import { type DateObjectUnits, DateTime, type WeekdayNumbers } from 'luxon';
import { SECOND } from '../time.ts';
import type { TimeZone } from '../time-zone.ts';
import { compilePattern, type Pattern, printPattern, readPattern } from './pattern.ts';
import type { DateParts } from './pattern-letters.ts';

/** Later than any record, and far enough inside the range of `Date` that a grid can still step beyond it. */
export const MAX_EPOCH_MILLIS = 8e15;

/** One way of writing a time. */
export interface Notation {
  parse(text: string, zone: TimeZone, roundUp: boolean): number | undefined;
  print(time: number, zone: TimeZone): string;
}

type TimeOfDay = Record<'hour' | 'minute' | 'second' | 'millisecond', number>;

const ISO_PRINTED = "yyyy-MM-dd'T'HH:mm:ss.SSSXXX";
const ISO_STRICT = "yyyy[-MM[-dd]]['T'[HH[:mm[:ss[.S][,S]]][XXX][VV]]]";
const ISO_LENIENT = "y[-M[-d]]['T'[H[:m[:s[.S][,S]]][XXX][VV]]]";
const ISO_UTC = /^[12]\d{3}-\d\d-(\d\d)T\d\d:\d\d:\d\d(\.\d{3})?Z$/;
const YEAR_10000 = Date.UTC(10_000, 0);

/** Each of these names may also be written with `strict_` before it. */
const NAMED_PATTERNS = new Map(
  Object.entries({
    basic_date: 'yyyyMMdd',
    basic_date_time: "yyyyMMdd'T'HHmmss.SSSXXX",
    basic_date_time_no_millis: "yyyyMMdd'T'HHmmssXXX",
    basic_ordinal_date: 'yyyyDDD',
    date: 'yyyy-MM-dd',
    date_hour: "yyyy-MM-dd'T'HH",
    date_hour_minute: "yyyy-MM-dd'T'HH:mm",
    date_hour_minute_second: "yyyy-MM-dd'T'HH:mm:ss",
    date_hour_minute_second_fraction: "yyyy-MM-dd'T'HH:mm:ss.SSS",
    date_hour_minute_second_millis: "yyyy-MM-dd'T'HH:mm:ss.SSS",
    date_time: ISO_PRINTED,
    date_time_no_millis: "yyyy-MM-dd'T'HH:mm:ssXXX",
    hour: 'HH',
    hour_minute: 'HH:mm',
    hour_minute_second: 'HH:mm:ss',
    hour_minute_second_fraction: 'HH:mm:ss.SSS',
    hour_minute_second_millis: 'HH:mm:ss.SSS',
    ordinal_date: 'yyyy-DDD',
    time: 'HH:mm:ss.SSSXXX',
    time_no_millis: 'HH:mm:ssXXX',
    week_date: "YYYY-'W'ww-e",
    weekyear: 'YYYY',
    weekyear_week: "YYYY-'W'ww",
    weekyear_week_day: "YYYY-'W'ww-e",
    year: 'yyyy',
    year_month: 'yyyy-MM',
    year_month_day: 'yyyy-MM-dd',
  }),
);

/** Keeps a time within what a date can be: clients write the largest long for "no end". */
export function clampTime(time: number): number {
  return Math.max(-MAX_EPOCH_MILLIS, Math.min(MAX_EPOCH_MILLIS, time));
}

/** Compiles a format, which is names or Java patterns joined by `||`. */
export function notationsOf(format: string): Notation[] {
  return format.split('||').map(notationNamed);
}

function notationNamed(name: string): Notation {
  switch (name) {
    case 'epoch_millis':
      return epochNotation(1);
    case 'epoch_second':
      return epochNotation(SECOND);
    case 'strict_date_optional_time':
    case 'strict_date_optional_time_nanos':
    case 'iso8601':
      return isoNotation(ISO_STRICT);
    case 'date_optional_time':
      return isoNotation(ISO_LENIENT);
    default: {
      const pattern = compilePattern(NAMED_PATTERNS.get(name.replace(/^strict_/, '')) ?? name);
      return patternNotation(pattern, pattern);
    }
  }
}

function epochNotation(unit: number): Notation {
  return {
    parse(text, _zone, roundUp) {
      const match = /^(-?)(\d+)(?:\.(\d{0,9}))?$/.exec(text);
      if (!match) return undefined;
      const [, sign, whole, fraction] = match;
      const nanoUnits = Number((fraction ?? '').padEnd(9, '0'));
      const direction = sign ? -1 : 1;
      const time = direction * Number(whole) * unit + Math.floor((direction * nanoUnits * unit) / 1e9);
      return clampTime(roundUp && !fraction ? time + unit - 1 : time);
    },
    print: (time) => String(time / unit),
  };
}

/** A request can hold tens of thousands of times, so the usual form in UTC is left to `Date`, which is far quicker. */
function isoNotation(parsed: string): Notation {
  const general = patternNotation(compilePattern(parsed), compilePattern(ISO_PRINTED));
  return {
    parse(text, zone, roundUp) {
      const [, day, fraction] = ISO_UTC.exec(text) ?? [];
      const time = day ? Date.parse(text) : Number.NaN;
      // `Date` takes 30 February for a day in March.
      if (new Date(time).getUTCDate() !== Number(day)) return general.parse(text, zone, roundUp);
      return roundUp && !fraction ? time + SECOND - 1 : time;
    },
    print(time, zone) {
      const isUsual = zone.isFixed && zone.offsetAt(time) === 0 && time >= 0 && time < YEAR_10000;
      return isUsual ? new Date(time).toISOString() : general.print(time, zone);
    },
  };
}

function patternNotation(parsed: Pattern, printed: Pattern): Notation {
  return {
    parse(text, zone, roundUp) {
      const parts = readPattern(parsed, text);
      if (!parts) return undefined;
      const local = localTime(dateOf(parts), timeOfDay(parts, roundUp));
      return local === undefined ? undefined : (parts.zone ?? zone).toUtc(local);
    },
    print(time, zone) {
      const offset = zone.offsetAt(time);
      return printPattern(printed, { local: DateTime.fromMillis(time + offset, { zone: 'utc' }), zone, offset });
    },
  };
}

/** What the clock showed, counted as if it were UTC. A plain date needs no calendar library, which is slow. */
function localTime(date: DateObjectUnits, time: TimeOfDay): number | undefined {
  const { year = 0, month = 0, day = 0 } = date;
  const { hour, minute, second, millisecond } = time;
  const isPlainDate = year >= 1000 && year <= 9999 && month >= 1 && month <= 12 && day >= 1;
  const exists = isPlainDate && Date.UTC(year, month - 1, day) < Date.UTC(year, month, 1);
  if (exists && hour < 24 && minute < 60 && second < 60) {
    return Date.UTC(year, month - 1, day, hour, minute, second, millisecond);
  }
  const local = DateTime.fromObject({ ...date, ...time }, { zone: 'utc' });
  return local.isValid ? local.toMillis() : undefined;
}

/** As in Elasticsearch, a missing month or day is the first even when rounding up. */
function dateOf(parts: DateParts): DateObjectUnits {
  const year = parts.year ?? parts.weekYear ?? 1970;
  if (parts.ordinal !== undefined) return { year, ordinal: parts.ordinal };
  const countsWeeks = parts.month === undefined && (parts.weekNumber ?? parts.weekYear) !== undefined;
  if (!countsWeeks) return { year, month: parts.month ?? 1, day: parts.day ?? 1 };
  return { weekYear: year, weekNumber: parts.weekNumber ?? 1, weekday: (parts.weekday ?? 1) as WeekdayNumbers };
}

function timeOfDay(parts: DateParts, roundUp: boolean): TimeOfDay {
  const missing = (latest: number) => (roundUp ? latest : 0);
  const hour = parts.hourOfHalfDay === undefined ? parts.hour : parts.hourOfHalfDay + 12 * (parts.halfDay ?? 0);
  return {
    hour: hour ?? missing(23),
    minute: parts.minute ?? missing(59),
    second: parts.second ?? missing(59),
    millisecond: parts.millisecond ?? missing(999),
  };
}
