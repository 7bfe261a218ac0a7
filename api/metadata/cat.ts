import { illegalArgument } from '../../values/errors.ts';
import { matchesName } from '../../values/text.ts';
import type { Call } from '../call.ts';

export const CAT_PARAMETERS = ['v', 'h', 's', 'bytes', 'time', 'format', 'help'];

export interface CatColumn<Row> {
  /** The heading, followed by its abbreviations. */
  names: string[];
  about: string;
  isSize?: true;
  value(row: Row): string | number;
}

const SIZE_UNITS = ['b', 'kb', 'mb', 'gb', 'tb', 'pb'];

/** The reply of a `_cat` route: aligned text, or a list of objects whose values are all strings. */
export function renderCat<Row>({ url, reply }: Call, all: CatColumn<Row>[], rows: Row[]) {
  if (url.flag('help'))
    return align(all.map(({ names: [name, ...short], about }) => [name, `| ${short}`, `| ${about}`]));
  const chosen = (url.text('h') ?? '*').split(',').flatMap((name) => choose(all, name));
  const unit = url.choice('bytes', [...SIZE_UNITS, 'k', 'm', 'g', 't', 'p']);
  const sorted = rows.toSorted(comparison(all, url.text('s')));
  const lines = sorted.map((row) =>
    chosen.map(({ column: { value, isSize } }) => (isSize ? formatSize(Number(value(row)), unit) : `${value(row)}`)),
  );
  const headings = chosen.map(({ heading }) => heading);
  const accepted = reply.request.headers.accept ?? '';
  const wantsJson = accepted.includes('json') && !accepted.includes('text/plain');
  const format = url.choice('format', ['json', 'text', 'txt']) ?? (wantsJson ? 'json' : 'text');
  if (format === 'json') return lines.map((line) => Object.fromEntries(line.map((cell, at) => [headings[at], cell])));
  const toRight = chosen.map(({ column }) => rows.some((row) => typeof column.value(row) === 'number'));
  return align(url.flag('v') ? [headings, ...lines] : lines, toRight);
}

function choose<Row>(all: CatColumn<Row>[], name: string) {
  if (!name.includes('*')) return [{ heading: name, column: columnNamed(all, name) }];
  const matching = all.filter(({ names }) => matchesName(name, names[0]));
  return matching.map((column) => ({ heading: column.names[0], column }));
}

function columnNamed<Row>(all: CatColumn<Row>[], name: string): CatColumn<Row> {
  const column = all.find(({ names }) => names.includes(name));
  if (column) return column;
  throw illegalArgument(`There is no column [${name}], only ${all.map(({ names }) => names[0]).join(', ')}.`);
}

/** The comparator for a sort list such as `docs.count:desc,index`. */
function comparison<Row>(all: CatColumn<Row>[], list: string | undefined): (a: Row, b: Row) => number {
  const keys = (list?.split(',') ?? []).map((key) => ({
    value: columnNamed(all, key.replace(/:(asc|desc)$/, '')).value,
    sign: key.endsWith(':desc') ? -1 : 1,
  }));
  return (a, b) => {
    const deciding = keys.find(({ value }) => value(a) !== value(b));
    return deciding ? deciding.sign * (deciding.value(a) < deciding.value(b) ? -1 : 1) : 0;
  };
}

/** In powers of 1024 and rounded down, which is how Elasticsearch prints sizes. */
function formatSize(bytes: number, unit: string | undefined): string {
  if (unit) return `${Math.floor(bytes / 1024 ** SIZE_UNITS.findIndex((name) => name.startsWith(unit)))}`;
  const power = SIZE_UNITS.findLastIndex((_, index) => index === 0 || bytes >= 1024 ** index);
  return `${Math.floor((10 * bytes) / 1024 ** power) / 10}${SIZE_UNITS[power]}`;
}

function align(lines: string[][], toRight: boolean[] = []): string {
  const widths = (lines[0] ?? []).map((_, at) => Math.max(...lines.map((line) => line[at].length)));
  const pad = (cell: string, at: number) => (toRight[at] ? cell.padStart(widths[at]) : cell.padEnd(widths[at]));
  return lines.map((line) => `${line.map(pad).join(' ').trimEnd()}\n`).join('');
}
