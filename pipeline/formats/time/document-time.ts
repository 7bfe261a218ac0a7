import { DateTime } from 'luxon';
import { epochSpelling, isoSpelling, patternSpelling } from '../../../storage/records/index.ts';
import { notationsOf } from '../../../values/dates/notation.ts';
import type { Json } from '../../../values/json.ts';
import { MAX_TIME, MINUTE } from '../../../values/time.ts';
import type { TimeZone } from '../../../values/time-zone.ts';
import type { FieldRule } from '../format.ts';
import { rejectValue } from '../rules.ts';
import { isoToUtc, parseIso } from './calendar.ts';

/** A time, and how it was written if that is known. */
interface ParsedTime {
  time: number;
  spelling?: string;
}

type TimeReader = (value: Json) => ParsedTime | undefined;

/** How many digits a unit has beyond milliseconds. */
const EPOCH_UNITS = new Map([
  ['epoch_second', -3],
  ['epoch_millis', 0],
  ['epoch_micros', 3],
  ['epoch_nanos', 6],
]);

const USUAL_ISO = 'strict_date_optional_time';

/** The rule for a document's time field. Without a format, it takes both ISO and epoch times. */
export function documentTimeRule(format: string | undefined, zone: TimeZone): FieldRule {
  const problem = format
    ? `does not have the time_format "${format}"`
    : 'is neither an ISO 8601 time nor an epoch time from 1973 on; say how it is written in time_format';
  return timeRule(readerFor(format, zone), problem);
}

/** The rule for a `date` in a mapping, which takes the same formats as a search does. */
export function mappedTimeRule(zone: TimeZone, format = `${USUAL_ISO}||epoch_millis`): FieldRule {
  const readers = format.split('||').map((name) => namedReader(name, zone));
  const read: TimeReader = (value) =>
    readers.reduce<ParsedTime | undefined>((found, next) => found ?? next(value), undefined);
  return timeRule(read, `is not a date in the format [${format}]`);
}

function namedReader(name: string, zone: TimeZone): TimeReader {
  if (EPOCH_UNITS.has(name)) return readerFor(name, zone);
  const [notation] = notationsOf(name);
  const isIso = name.startsWith(USUAL_ISO);
  return (value) => {
    const text = String(value);
    const usual = isIso && text[10] === 'T' ? readIso(text, zone) : undefined;
    const time = usual?.time ?? notation.parse(text, zone, false);
    if (usual || time === undefined) return usual;
    return { time, spelling: parseIso(text) && isoSpelling(text, zone.offsetAt(time) / MINUTE) };
  };
}

function timeRule(read: TimeReader, problem: string): FieldRule {
  // `read` and `spellingOf` both need the result, and a log's next time is often the same.
  let last: { value: Json; parsed: ParsedTime | undefined } | undefined;
  const readTime: TimeReader = (value) => {
    if (last?.value !== value) last = { value, parsed: read(value) };
    return last.parsed;
  };
  return {
    type: 'date',
    read(value) {
      if (value === '') return null;
      const time = readTime(value)?.time;
      return time !== undefined && Math.abs(time) < MAX_TIME / 2 ? time : rejectValue('bad-time', value, problem);
    },
    spellingOf: (value) => readTime(value)?.spelling,
  };
}

function readerFor(format: string | undefined, zone: TimeZone): TimeReader {
  if (format === undefined) return (value) => readEpoch(value) ?? readIso(value, zone);
  if (format === 'iso') return (value) => readIso(value, zone);
  return EPOCH_UNITS.has(format) ? (value) => readEpoch(value, EPOCH_UNITS.get(format)) : patternReader(format, zone);
}

/** Works on the digits, because a double cannot hold nanoseconds and would round a fraction. */
function readEpoch(value: Json, givenUnit?: number): ParsedTime | undefined {
  const match = typeof value === 'object' ? null : /^(-?)(\d{1,20})(?:\.(\d+))?$/.exec(String(value));
  if (!match) return undefined;
  const [, sign, whole, fraction = ''] = match;
  const unit = givenUnit ?? (sign ? undefined : unitByMagnitude(whole));
  if (unit === undefined) return undefined;
  const length = Math.max(0, whole.length - unit);
  const time = Number(`${sign}0${(whole + fraction).padEnd(length, '0').slice(0, length)}`);
  return { time, spelling: epochSpelling(unit, typeof value === 'string') };
}

/** From 1973 to 2286 no two units have the same number of digits. Outside, a number is more likely no epoch time. */
function unitByMagnitude(digits: string): number | undefined {
  if (digits === '0') return 0;
  return [...EPOCH_UNITS.values()].find((unit) => digits.length - unit === 12 || digits.length - unit === 13);
}

function readIso(value: Json, zone: TimeZone): ParsedTime | undefined {
  if (typeof value !== 'string') return undefined;
  const usual = parseIso(value);
  if (usual) {
    const time = isoToUtc(usual, zone);
    return { time, spelling: isoSpelling(value, (usual.offset ?? zone.offsetAt(time)) / MINUTE) };
  }
  // Left to itself, luxon would take "1355" for a time of day, today.
  if (!/^\d{4}(-|\d{4}T)/.test(value)) return undefined;
  const rare = DateTime.fromISO(value, { zone: zone.zone });
  return rare.isValid ? { time: rare.toMillis() } : undefined;
}

function patternReader(format: string, zone: TimeZone): TimeReader {
  const locale = 'en-US';
  const variants = luxonPatterns(format).map(({ pattern, isUtc }) => ({
    pattern,
    parser: DateTime.buildFormatParser(pattern, { locale }),
    options: { locale, setZone: true, zone: isUtc ? 'utc' : zone.zone },
  }));
  return (value) => {
    if (typeof value === 'object') return undefined;
    for (const { pattern, parser, options } of variants) {
      const time = DateTime.fromFormatParser(String(value), parser, options);
      if (time.isValid) return { time: time.toMillis(), spelling: patternSpelling(pattern, time.offset) };
    }
    return undefined;
  };
}

/** Patterns are written as for Elasticsearch, but an offset may be `-0700`, `-07:00` or `Z` whatever its letters. */
function luxonPatterns(format: string): { pattern: string; isUtc: boolean }[] {
  const withOffset = (offset: string) =>
    format.replace(/'[^']*'|[ZXx]+|S{4,}/g, (token) => {
      if (token.startsWith("'")) return token;
      return token.startsWith('S') ? 'u' : offset;
    });
  const patterns = [...new Set(['ZZZ', 'ZZ', "'Z'"].map(withOffset))];
  return patterns.map((pattern, index) => ({ pattern, isUtc: index > 0 }));
}
