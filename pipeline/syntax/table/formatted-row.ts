import { areOneTime } from './cells.ts';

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

/** Formatted output has signs of its own for what JSON leaves empty. */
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
    if (last && areOneTime(last.text, word.text)) last.text += ` ${word.text}`;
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
