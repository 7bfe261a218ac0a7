import type { FieldType } from '../../../storage/fields.ts';
import type { Rejection } from '../../formats/format.ts';
import { reject } from '../../formats/rules.ts';

const USE_THE_ORIGINAL = "import pmacct's own file, or have the spreadsheet open this column as text";

const SCIENTIFIC = /^\d([.,]\d+)?e\+?\d+$/i;
const GROUPED = /^[1-9]\d{0,2}([.,'’\s])\d{3}(\1\d{3})*$/;
const ZERO_FRACTION = /^(\d+)[.,](0|00|0{4,})$/;
const DECIMAL_COMMA = /^-?\d+,\d+$/;
const LOCAL_TIME = /^(\d{1,4})([./-])(\d\d?)\2(\d{1,4}),? +(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:\s?([ap])m)?$/i;
/** Minutes and seconds alone, or a count of days since 1900. */
const TIME_REMNANT = /^(\d\d?:\d\d([.,]\d+)?|\d{5}([.,]\d+)?)$/;

/** Undoes what a spreadsheet did to a value where only one reading is possible, and otherwise says what was lost. */
export function restoreValue(cell: string, type: FieldType | undefined, separator: string): string | Rejection {
  const text = cell.startsWith('="') && cell.endsWith('"') ? cell.slice(2, -1) : cell;
  if (type === 'long') return /^\d*$/.test(text) ? text : restoreInteger(text, separator);
  if (type === 'date') return restoreTime(text);
  return type === 'double' && DECIMAL_COMMA.test(text) ? text.replace(',', '.') : text;
}

function restoreInteger(text: string, separator: string): string | Rejection {
  if (SCIENTIFIC.test(text)) return reject('bad-number', text, `was rounded by a spreadsheet; ${USE_THE_ORIGINAL}`);
  const grouped = GROUPED.exec(text);
  if (!grouped) return ZERO_FRACTION.exec(text)?.[1] ?? text;
  const [, mark, secondGroup] = grouped;
  // Where commas separate the cells, a comma is not the decimal mark.
  const mayBeDecimal = !secondGroup && (mark === '.' || (mark === ',' && separator !== ','));
  if (!mayBeDecimal) return text.replaceAll(mark, '');
  return reject('bad-number', text, 'may have a decimal mark or a thousands separator; save it without either');
}

function restoreTime(text: string): string | Rejection {
  if (SCIENTIFIC.test(text) || TIME_REMNANT.test(text)) {
    return reject('bad-time', text, `is what a spreadsheet left of a time; ${USE_THE_ORIGINAL}`);
  }
  if (DECIMAL_COMMA.test(text)) return text.replace(',', '.');
  const match = LOCAL_TIME.exec(text);
  if (!match) return text;
  const [, first, mark, second, third, hour, minute, seconds = '00', fraction = '0', half] = match;
  const date = orderDate(first, second, third, mark);
  if (!date) {
    return reject('bad-time', text, 'does not say which is the day, month and year; save it as YYYY-MM-DD hh:mm:ss');
  }
  const hours = half ? String((Number(hour) % 12) + (half.toLowerCase() === 'p' ? 12 : 0)) : hour;
  return `${date.map(twoDigits).join('-')} ${twoDigits(hours)}:${minute}:${seconds}.${fraction}`;
}

/** Year, month and day, unless more than one order makes sense. With dots, the day always comes first. */
function orderDate(first: string, second: string, third: string, mark: string): string[] | undefined {
  if (first.length === 4) return [first, second, third];
  if (third.length !== 4) return undefined;
  if (mark === '.' || Number(first) > 12 || Number(first) === Number(second)) return [third, second, first];
  return Number(second) > 12 ? [third, first, second] : undefined;
}

function twoDigits(number: string): string {
  return number.padStart(2, '0');
}
