import type { FieldType } from '../../../storage/schema/index.ts';
import { parseAddress } from '../../../values/address.ts';

/** Splits a row. pmacct quotes nothing, so a quote counts only where it encloses a whole cell. */
export function splitCells(row: string, separator: string): string[] {
  if (!row.includes('"')) return row.split(separator);
  const cells: string[] = [];
  for (let at = 0; at <= row.length; ) {
    const quoted = quotedCellAt(row, at, separator);
    const next = quoted?.end ?? row.indexOf(separator, at);
    const end = next < 0 ? row.length : next;
    cells.push(quoted?.text ?? row.slice(at, end));
    at = end + 1;
  }
  return cells;
}

function quotedCellAt(row: string, start: number, separator: string): { text: string; end: number } | undefined {
  const skipPadding = (from: number) => {
    let at = from;
    while (row[at] === ' ' && separator !== ' ') at++;
    return at;
  };
  const open = skipPadding(start);
  if (row[open] !== '"') return undefined;
  let close = row.indexOf('"', open + 1);
  while (close >= 0 && row[close + 1] === '"') close = row.indexOf('"', close + 2);
  if (close < 0) return undefined;
  const end = skipPadding(close + 1);
  if (end < row.length && row[end] !== separator) return undefined;
  return { text: row.slice(open + 1, close).replaceAll('""', '"'), end };
}

/** A spreadsheet pads every row to the width of the widest. */
export function dropEmptyTail(cells: string[], keep = 0): string[] {
  while (cells.length > keep && cells[cells.length - 1] === '') cells.pop();
  return cells;
}

const DATE = /^\d{4}-\d\d-\d\d$/;
const TIME_OF_DAY = /^\d\d:\d\d:\d\d/;

/** True if the two words are a date and its time of day. */
function areDateAndTime(first: string, second: string): boolean {
  return DATE.test(first) && TIME_OF_DAY.test(second);
}

/** Matches what belongs in a column of its own: nothing, a number, a time, a MAC address, an AS path or a protocol. */
const NOT_PART_OF_LABEL = /^([\d\s_:.+TZ-]*|(\w\w:){5}\w\w|tcp|udp|icmp|ipv6-icmp|gre|esp)$/;

/** The cells of a row. pmacct does not quote a separator inside a value, so values known to hold one are rejoined. */
export function csvCells(row: string, separator: string, keys: readonly string[]): string[] {
  let cells = splitCells(row, separator);
  if (cells.length > keys.length) cells = joinKnownPairs(cells, separator);
  const trimmed = dropEmptyTail(
    cells.map((cell) => cell.trim()),
    keys.length,
  );
  const [label, surplus] = [keys.indexOf('label'), trimmed.length - keys.length];
  if (label < 0 || surplus <= 0) return trimmed;
  // A column that was added since the header was written must not be taken for more of the label.
  const parts = trimmed.slice(label, label + surplus + 1);
  if (parts.some((part) => NOT_PART_OF_LABEL.test(part) || parseAddress(part))) return trimmed;
  return trimmed.toSpliced(label, parts.length, cells.slice(label, label + parts.length).join(separator));
}

/** Joins the members of an AS set, and a date to its time of day. */
function joinKnownPairs(cells: string[], separator: string): string[] {
  const joined: string[] = [];
  let inSet = false;
  for (const cell of cells) {
    const last = joined.length - 1;
    if (inSet || (separator === ' ' && last >= 0 && areDateAndTime(joined[last], cell)))
      joined[last] += separator + cell;
    else joined.push(cell);
    inSet = /\{\d+$/.test(cell) || (inSet && /^\d+$/.test(cell));
  }
  return joined;
}

interface Word {
  text: string;
  start: number;
}

/** The spaces that pmacct puts after a value that fills its column, at most. */
const GUTTER = 3;

export function columnWidths(header: string): number[] {
  const starts = wordsOf(header, /\S+/g).map(({ start }) => start);
  return starts.map((start, index) => (starts[index + 1] ?? Number.POSITIVE_INFINITY) - start);
}

/**
 * The cells of a row whose columns are padded with spaces. A value may hold a space, be empty, or overflow and push
 * the rest along, so it takes both the gaps and the widths to tell.
 */
export function formattedCells(row: string, widths: readonly number[]): string[] {
  const phrases = withEmptyCells(wordsOf(row, /\S+(?: \S+)*/g), widths);
  const fitsColumn = (cell: string, index: number) => cell.length < widths[index] || !cell.includes(' ');
  if (phrases.length === widths.length && phrases.every(fitsColumn)) return phrases;
  return withEmptyCells(joinTimes(wordsOf(row, /\S+/g)), widths);
}

/** pmacct's formatted output has placeholders for values that its JSON leaves empty. */
export function withoutPlaceholder(key: string, cell: string): string {
  if (cell === '::') return key.startsWith('net_') ? cell : '';
  if (cell === '^$') return '';
  return cell === '0' && /^[el]?comms/.test(key) ? '' : cell;
}

function wordsOf(row: string, pattern: RegExp): Word[] {
  return Array.from(row.matchAll(pattern), ({ 0: text, index: start }) => ({ text, start }));
}

function joinTimes(words: Word[]): Word[] {
  const joined: Word[] = [];
  for (const word of words) {
    const last = joined.at(-1);
    if (last && areDateAndTime(last.text, word.text)) last.text += ` ${word.text}`;
    else joined.push(word);
  }
  return joined;
}

/** Where there are too few values, a gap with room for a whole column is an empty one. */
function withEmptyCells(words: Word[], widths: readonly number[]): string[] {
  const cells: string[] = [];
  const isShort = words.length < widths.length;
  let expected = 0;
  for (const { text, start } of words) {
    while (isShort && start - expected >= Math.max(GUTTER, widths[cells.length] - GUTTER)) {
      expected += widths[cells.length];
      cells.push('');
    }
    expected = start + Math.max(widths[cells.length] ?? 0, text.length + 1);
    cells.push(text);
  }
  return cells;
}

const GROUPED = /^[1-9]\d{0,2}([.,'’\s])\d{3}(\1\d{3})*$/;
const ZERO_FRACTION = /^(\d+)[.,](0|00|0{4,})$/;
const DECIMAL_COMMA = /^-?\d+,\d+$/;

/** Undoes what a spreadsheet did to a number, where only one reading is possible. The field's rule refuses the rest. */
export function restoreValue(cell: string, type: FieldType | undefined, separator: string): string {
  const text = cell.startsWith('="') && cell.endsWith('"') ? cell.slice(2, -1) : cell;
  if (type === 'long') return /^\d*$/.test(text) ? text : restoreInteger(text, separator);
  return (type === 'double' || type === 'date') && DECIMAL_COMMA.test(text) ? text.replace(',', '.') : text;
}

function restoreInteger(text: string, separator: string): string {
  const grouped = GROUPED.exec(text);
  if (!grouped) return ZERO_FRACTION.exec(text)?.[1] ?? text;
  const [, mark, secondGroup] = grouped;
  // Where commas separate the cells, a comma is not the decimal mark.
  const mayBeDecimal = !secondGroup && (mark === '.' || (mark === ',' && separator !== ','));
  return mayBeDecimal ? text : text.replaceAll(mark, '');
}
