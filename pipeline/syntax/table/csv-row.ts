import { parseAddress } from '../../../values/address.ts';
import { areOneTime, dropEmptyTail, splitCells } from './cells.ts';

/** Empty, a number, a time, a MAC address, an AS path or a protocol: what a column of its own would hold. */
const NOT_PART_OF_LABEL = /^([\d\s_:.+TZ-]*|(\w\w:){5}\w\w|tcp|udp|icmp|ipv6-icmp|gre|esp)$/;

/** The cells of a row. pmacct does not quote a separator inside a value, so those that can be told are joined again. */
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
    if (inSet || (separator === ' ' && last >= 0 && areOneTime(joined[last], cell))) joined[last] += separator + cell;
    else joined.push(cell);
    inSet = /\{\d+$/.test(cell) || (inSet && /^\d+$/.test(cell));
  }
  return joined;
}
