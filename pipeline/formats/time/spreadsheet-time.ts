import type { TimeZone } from '../../../values/time-zone.ts';
import type { Rejection } from '../format.ts';
import { rejectValue } from '../rules.ts';
import { clockTime, fractionInMilliseconds } from './calendar.ts';

const DATE_AND_TIME =
  /^(\d{1,4})([/.-])(\d\d?)\2(\d{1,4}),?\s+(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?(?:\s*([AP])M)?$/i;

const REMEDY = 'use the original file, or format the column as yyyy-mm-dd hh:mm:ss and save it again';

const LOSSES: [RegExp, string][] = [
  [/^\d\d?:\d\d(:\d\d)?([.,]\d+)?(\s*[AP]M)?$/i, 'has lost its date in a spreadsheet'],
  [/^\d{1,4}([/.-])\d\d?\1\d{1,4}$/, 'has lost its time of day in a spreadsheet'],
  [/^\d([.,]\d+)?E\+\d+$/i, 'has been rounded by a spreadsheet'],
  [/^\d{5}([.,]\d+)?$/, "is a spreadsheet's count of days, which starts in 1900 or in 1904"],
  [/^#+$/, 'stands for a time that did not fit its column in a spreadsheet'],
];

/** A time as a spreadsheet saves it, if it can be read in only one way. Undefined for any other text. */
export function readSpreadsheetTime(text: string, zone: TimeZone): number | Rejection | undefined {
  const match = DATE_AND_TIME.exec(text);
  if (!match) {
    const loss = LOSSES.find(([pattern]) => pattern.test(text));
    return loss && rejectValue('bad-time', text, `${loss[1]}; ${REMEDY}`);
  }
  const [, first, separator, middle, last, hour, minute, second = 0, fraction = '', half] = match;
  if (half && (+hour < 1 || +hour > 12)) return undefined;
  const hours = half ? (+hour % 12) + (half.toUpperCase() === 'P' ? 12 : 0) : +hour;
  const candidates = new Set(
    possibleDates(first, middle, last, separator).flatMap(
      ([year, month, day]) => clockTime(fullYear(year), +month, +day, hours, +minute, +second) ?? [],
    ),
  );
  if (candidates.size > 1) return rejectValue('bad-time', text, `does not say which number is the day; ${REMEDY}`);
  const [clock] = candidates;
  return clock === undefined ? undefined : zone.toUtc(clock + fractionInMilliseconds(fraction));
}

/** The ways to read a date, each as year, month and day. Locales that write dots put the day first. */
function possibleDates(first: string, middle: string, last: string, separator: string): string[][] {
  const yearFirst = [first, middle, last];
  const dayFirst = [last, middle, first];
  const monthFirst = [last, first, middle];
  if (first.length > 2) return [yearFirst];
  const dates = separator === '.' ? [dayFirst] : [yearFirst, dayFirst, monthFirst];
  return dates.filter(([year]) => year.length > 1);
}

function fullYear(year: string): number {
  if (year.length > 2) return +year;
  return +year + (+year < 69 ? 2000 : 1900);
}
