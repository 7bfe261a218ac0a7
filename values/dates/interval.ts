import { illegalArgument } from '../errors.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../time.ts';
import type { CalendarUnit, TimeGrid } from './grid.ts';

/** Keeps every edge of a grid within the years that a `Date` can hold. */
const MAX_DURATION = 365_000 * DAY;

const DURATION_UNITS: Record<string, number> = { ms: 1, s: SECOND, m: MINUTE, h: HOUR, d: DAY };

const CALENDAR_UNITS: Record<CalendarUnit, { symbol: string; longest: number }> = {
  second: { symbol: '1s', longest: SECOND },
  minute: { symbol: '1m', longest: MINUTE },
  hour: { symbol: '1h', longest: HOUR },
  day: { symbol: '1d', longest: DAY },
  week: { symbol: '1w', longest: 7 * DAY },
  month: { symbol: '1M', longest: 31 * DAY },
  quarter: { symbol: '1q', longest: 92 * DAY },
  year: { symbol: '1y', longest: 366 * DAY },
};

/** Milliseconds in one of Elasticsearch's time values, such as `90s` or `-6h`. */
export function parseTimeValue(text: string): number {
  // Only `m` keeps its case, because `M` would be read as months.
  const match = /^([+-]?\d+)\s*(ms|MS|m|[sShHdD])$/.exec(text.trim());
  if (!match) throw illegalArgument(`[${text}] is not a duration: write a whole number and one of ms, s, m, h or d`);
  const duration = Number(match[1]) * DURATION_UNITS[match[2].toLowerCase()];
  if (Math.abs(duration) > MAX_DURATION)
    throw illegalArgument(`the duration [${text}] is longer than ${MAX_DURATION / DAY}d`);
  return duration;
}

export function parseFixedInterval(text: string): number {
  const width = parseTimeValue(text);
  if (width <= 0) throw illegalArgument(`the interval [${text}] must be longer than zero`);
  return width;
}

export function parseCalendarInterval(text: string): CalendarUnit {
  const units = Object.keys(CALENDAR_UNITS) as CalendarUnit[];
  const unit = units.find((name) => text === name || text === CALENDAR_UNITS[name].symbol);
  if (unit) return unit;
  const symbols = units.map((name) => CALENDAR_UNITS[name].symbol).join(', ');
  throw illegalArgument(`[${text}] is not a calendar interval: use one of ${symbols}, or a fixed interval`);
}

/** The width of the longest bucket, ignoring daylight saving time. */
export function longestWidth(interval: TimeGrid['interval']): number {
  return typeof interval === 'number' ? interval : CALENDAR_UNITS[interval].longest;
}
