import { DateTime } from 'luxon';
import { WeirError } from '../errors.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../time.ts';
import { requestedZone } from '../time-zone.ts';
import { DateFormat } from './format.ts';
import { type CalendarUnit, cellStart, nextEdge } from './grid.ts';
import { clampTime, MAX_EPOCH_MILLIS } from './notation.ts';

export interface DateOptions {
  now: number;
  /** Without a format, a JSON number is always epoch milliseconds, never a year. */
  format?: DateFormat;
  zone?: string;
  /** Gives the last millisecond that the date stands for instead of the first, as `gt` and `lte` need. */
  roundUp?: boolean;
}

const UNITS: Record<string, CalendarUnit> = {
  y: 'year',
  M: 'month',
  w: 'week',
  d: 'day',
  h: 'hour',
  H: 'hour',
  m: 'minute',
  s: 'second',
};

/** Units of a fixed length: clock units in every zone, and day units in a zone whose clocks never change. */
const CLOCK_UNITS: Partial<Record<string, number>> = { h: HOUR, H: HOUR, m: MINUTE, s: SECOND };
const DAY_UNITS: Partial<Record<string, number>> = { w: 7 * DAY, d: DAY };

/** Date math is limited to far more than a person writes, because each step asks the time zone database. */
const MAX_MATH_LENGTH = 200;

/** The epoch milliseconds of a date such as `2025-01-01`, `now-1h/h` or `2025-01-01||+1M/d`. */
export function resolveDate(value: string | number | bigint, options: DateOptions): number {
  if (typeof value !== 'string' && !options.format) return clampTime(Math.floor(Number(value)));
  const text = String(value);
  if (text.startsWith('now')) return applyMath(options.now, text.slice('now'.length), options);

  const { format = DateFormat.DEFAULT, roundUp = false } = options;
  const zone = requestedZone(options.zone);
  const bars = text.indexOf('||');
  if (bars < 0) return format.parse(text, zone, roundUp);
  return applyMath(format.parse(text.slice(0, bars), zone, false), text.slice(bars + 2), options);
}

function applyMath(anchor: number, math: string, { zone = 'UTC', roundUp }: DateOptions): number {
  const invalid = (problem: string) => new WeirError('parse_exception', `the date math [${math}] ${problem}`);
  if (math.length > MAX_MATH_LENGTH) throw invalid(`is longer than ${MAX_MATH_LENGTH} characters`);
  const clock = requestedZone(zone).zone;
  const step = /(?:\/1?|([+-])(\d{0,15}))([yMwdhHms])/y;
  let time = anchor;
  while (step.lastIndex < math.length) {
    const match = step.exec(math);
    if (!match) throw invalid('must be steps such as +1d, -2h or /w, in units of y, M, w, d, h, m or s');
    const [, sign, amount, symbol] = match;
    if (sign) {
      const count = Number(sign + (amount || 1));
      const width = CLOCK_UNITS[symbol] ?? (clock.isUniversal ? DAY_UNITS[symbol] : undefined);
      time = width
        ? time + count * width
        : DateTime.fromMillis(time, { zone: clock })
            .plus({ [UNITS[symbol]]: count })
            .toMillis();
      if (!(Math.abs(time) <= MAX_EPOCH_MILLIS)) throw invalid('leads beyond the dates that can be represented');
    } else {
      const grid = { interval: UNITS[symbol], zone, offset: 0 };
      time = roundUp ? nextEdge(grid, time) - 1 : cellStart(grid, time);
    }
  }
  return time;
}
