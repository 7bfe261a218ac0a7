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

/** Whether a space between these two is the one inside a time. */
export function areOneTime(first: string, second: string): boolean {
  return DATE.test(first) && TIME_OF_DAY.test(second);
}
