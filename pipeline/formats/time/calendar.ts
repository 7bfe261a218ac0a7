import { MINUTE, SECOND } from '../../../values/time.ts';
import type { TimeZone } from '../../../values/time-zone.ts';

const ISO =
  /^(\d{4})-(\d\d)-(\d\d)(?:([ T])(\d\d):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(Z|([+-])([01]\d)(?::?([0-5]\d))?)?)?$/;

interface IsoTime {
  /** What the clock showed, in whole seconds, counted as if it were UTC. */
  clock: number;
  /** The digits after the seconds. */
  fraction: string;
  /** Milliseconds ahead of UTC, if the text says. */
  offset: number | undefined;
  /** The character between the date and the time of day; undefined for a date alone. */
  separator: string | undefined;
}

/** Parses the usual forms of ISO 8601, several times faster than a library does. */
export function parseIso(text: string): IsoTime | undefined {
  const match = ISO.exec(text);
  if (!match) return undefined;
  const [, year, month, day, separator, hour = 0, minute = 0, second = 0, fraction = '', zone, sign] = match;
  const clock = clockTime(+year, +month, +day, +hour, +minute, +second);
  if (clock === undefined) return undefined;
  const minutes = sign ? Number(match[11]) * 60 + Number(match[12] ?? 0) : 0;
  return { clock, fraction, separator, offset: zone ? (sign === '-' ? -minutes : minutes) * MINUTE : undefined };
}

export function isoToUtc({ clock, fraction, offset }: IsoTime, zone: TimeZone): number {
  const local = clock + fractionInMilliseconds(fraction);
  return offset === undefined ? zone.toUtc(local) : local - offset;
}

/** A date and time of day in milliseconds, counted as if in UTC. Undefined if there is no such date or time. */
export function clockTime(year: number, month: number, day: number, hour: number, minute: number, second: number) {
  const midnight = Date.UTC(year, month - 1, day);
  const exists = year >= 1000 && month >= 1 && month <= 12 && day >= 1 && midnight < Date.UTC(year, month, 1);
  if (!exists || hour > 23 || minute > 59 || second > 60) return undefined;
  return midnight + ((hour * 60 + minute) * 60 + second) * SECOND;
}

export function fractionInMilliseconds(fraction: string): number {
  return Number(fraction.slice(0, 3).padEnd(3, '0'));
}
