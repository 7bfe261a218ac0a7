import { type DateTime, Info } from 'luxon';
import { MINUTE } from '../time.ts';
import { TimeZone } from '../time-zone.ts';

/** What a text says about a time. Whatever it leaves out is for the caller to fill. */
export interface DateParts {
  year?: number;
  month?: number;
  day?: number;
  ordinal?: number;
  weekYear?: number;
  weekNumber?: number;
  weekday?: number;
  hour?: number;
  hourOfHalfDay?: number;
  halfDay?: number;
  minute?: number;
  second?: number;
  millisecond?: number;
  zone?: TimeZone;
}

/** A time as the clocks of one zone show it. */
export interface ZonedTime {
  local: DateTime;
  zone: TimeZone;
  offset: number;
}

/** A run of one letter in a pattern, such as `yyyy`. */
export interface PatternField {
  /** Sticky: it matches at its `lastIndex` or not at all. */
  syntax: RegExp;
  /** Undefined if the text has the right shape but no meaning. */
  read(text: string): DateParts | undefined;
  print(time: ZonedTime): string;
}

type NumericPart = Exclude<keyof DateParts, 'zone'>;
type ClockPart = NumericPart & keyof DateTime;

const ENGLISH = { locale: 'en-US' };

/** The letters of Java's `DateTimeFormatter`, in English and with ISO weeks. */
export function patternField(letter: string, count: number): PatternField | undefined {
  const length = count > 3 ? 'long' : 'short';
  switch (letter) {
    case 'y':
    case 'u':
      return year('year', count);
    case 'Y':
      return year('weekYear', count);
    case 'M':
    case 'L':
      return count > 2 ? named('month', Info.months(length, ENGLISH)) : digits('month', count, 2);
    case 'w':
      return digits('weekNumber', count, 2);
    case 'D':
      return digits('ordinal', count, 3);
    case 'd':
      return digits('day', count, 2);
    case 'e':
      return count > 2 ? patternField('E', count) : digits('weekday', count, 1);
    case 'E':
      return named('weekday', Info.weekdays(length, ENGLISH));
    case 'a':
      return HALF_DAY;
    case 'H':
      return digits('hour', count, 2);
    case 'h':
      return hourOfHalfDay(count);
    case 'm':
      return digits('minute', count, 2);
    case 's':
      return digits('second', count, 2);
    case 'S':
      return fraction(count);
    case 'X':
    case 'x':
      return offset({ separator: count > 2 && count !== 4 ? ':' : '', brief: count === 1, zulu: letter === 'X' });
    case 'Z':
      return offset({ separator: count === 5 ? ':' : '', brief: false, zulu: count === 5 });
    case 'V':
    case 'z':
      return ZONE_NAME;
    default:
      return undefined;
  }
}

function pad(value: number, width: number): string {
  return (value < 0 ? '-' : '') + String(Math.abs(value)).padStart(width, '0');
}

function digits(part: ClockPart, fewest: number, most: number): PatternField {
  return {
    syntax: new RegExp(`\\d{${fewest},${Math.max(fewest, most)}}`, 'y'),
    read: (text) => ({ [part]: Number(text) }),
    print: ({ local }) => pad(local[part], fewest),
  };
}

function year(part: 'year' | 'weekYear', count: number): PatternField {
  if (count !== 2) return digits(part, count, 4);
  return {
    syntax: /\d\d/y,
    read: (text) => ({ [part]: 2000 + Number(text) }),
    print: ({ local }) => pad(local[part] % 100, 2),
  };
}

function named(part: 'month' | 'weekday', names: string[]): PatternField {
  return {
    syntax: new RegExp(names.join('|'), 'y'),
    read: (text) => ({ [part]: names.indexOf(text) + 1 }),
    print: ({ local }) => names[local[part] - 1],
  };
}

const HALF_DAY: PatternField = {
  syntax: /[AP]M/y,
  read: (text) => ({ halfDay: text === 'AM' ? 0 : 1 }),
  print: ({ local }) => (local.hour < 12 ? 'AM' : 'PM'),
};

function hourOfHalfDay(count: number): PatternField {
  return {
    syntax: count === 1 ? /1[0-2]|0?[1-9]/y : /1[0-2]|0[1-9]/y,
    read: (text) => ({ hourOfHalfDay: Number(text) % 12 }),
    print: ({ local }) => pad(local.hour % 12 || 12, count),
  };
}

function fraction(count: number): PatternField {
  return {
    syntax: /\d{1,9}/y,
    read: (text) => ({ millisecond: Number(text.padEnd(3, '0').slice(0, 3)) }),
    print: ({ local }) => pad(local.millisecond, 3).padEnd(count, '0').slice(0, count),
  };
}

function readZone(text: string): DateParts | undefined {
  const zone = TimeZone.find(text);
  return zone && { zone };
}

function offset(style: { separator: string; brief: boolean; zulu: boolean }): PatternField {
  return {
    syntax: /Z|[+-]\d\d(?::?\d\d)?/y,
    read: readZone,
    print(time) {
      if (time.offset === 0 && style.zulu) return 'Z';
      const minutes = Math.floor(Math.abs(time.offset) / MINUTE);
      const hours = (time.offset < 0 ? '-' : '+') + pad(Math.floor(minutes / 60), 2);
      return style.brief && minutes % 60 === 0 ? hours : hours + style.separator + pad(minutes % 60, 2);
    },
  };
}

const ZONE_NAME: PatternField = {
  syntax: /[+-]\d\d:\d\d|[A-Za-z][\w/+:-]*/y,
  read: readZone,
  print: ({ zone }) => zone.zone.name,
};
