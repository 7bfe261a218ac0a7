import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { z } from 'zod';
import { formatNumber, type Report, type Table } from './part.ts';

export interface Run extends Report {
  machine: string;
  /** When it ended, in ISO 8601. */
  time: string;
}

/** Markdown with the median and the range of every figure, in a section for each workload and machine. */
export function summarize(runs: Run[]): string {
  return groupBy(runs, ({ workload, machine }) => `${workload} ${machine}`)
    .map(formatSection)
    .join('\n\n');
}

function formatSection(runs: Run[]): string {
  const [{ workload, machine }] = runs;
  const method = runs.length === 1 ? 'One run' : `The median of ${runs.length} runs, with the range,`;
  const allTables = runs.flatMap((run) => run.tables);
  return [
    `${workload} ${method} on ${machine}.`,
    ...groupBy(allTables, ({ title }) => title).map((versions) => formatTable(versions, runs.length)),
    ...new Set(runs.flatMap(({ notes = [] }) => notes)),
  ].join('\n\n');
}

/** One table from its version in each run. A run may lack a row or a column, as when it left a peer out. */
function formatTable(versions: Table[], runs: number): string {
  const columns = union(versions.map((table) => table.columns));
  const labels = union(versions.map(({ rows }) => rows.map(([label]) => label)));
  const figuresAt = (label: string, column: string) =>
    versions.flatMap((table) => {
      const [, ...figures] = table.rows.find(([own]) => own === label) ?? [];
      return figures[table.columns.indexOf(column)] ?? [];
    });
  const headings = [versions[0].title, ...columns];
  const rows = labels.map((label) => [label, ...columns.map((name) => formatFigures(figuresAt(label, name), runs))]);
  return [headings, headings.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

function formatFigures(figures: number[], runs: number): string {
  if (figures.length === 0) return '';
  const [least, most] = [Math.min(...figures), Math.max(...figures)].map(formatNumber);
  const remarks = least === most ? [] : [`${least}–${most}`];
  if (figures.length < runs) remarks.push(figures.length === 1 ? '1 run' : `${figures.length} runs`);
  return formatNumber(median(figures)) + (remarks.length > 0 ? ` (${remarks.join('; ')})` : '');
}

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Every name, in the order of the longest list. */
function union(lists: string[][]): string[] {
  const ambiguous = lists.flatMap((names) => names.filter((name, index) => names.indexOf(name) < index));
  if (ambiguous.length > 0) throw new Error(`a table has "${ambiguous[0]}" twice, so its runs cannot be matched`);
  return [...new Set(lists.toSorted((a, b) => b.length - a.length).flat())];
}

function groupBy<Item>(items: Item[], keyOf: (item: Item) => string): Item[][] {
  return [...new Set(items.map(keyOf))].map((key) => items.filter((item) => keyOf(item) === key));
}

const table = z.object({
  title: z.string(),
  columns: z.array(z.string()),
  rows: z.array(z.tuple([z.string()], z.number().nullable())),
});

const savedRuns = z.array(
  z.object({
    workload: z.string(),
    machine: z.string(),
    time: z.string(),
    tables: z.array(table),
    notes: z.array(z.string()).optional(),
  }),
);

export function readRuns(file: string): Run[] {
  try {
    return savedRuns.parse(JSON.parse(readFileSync(file, 'utf8')));
  } catch (error) {
    const reason = error instanceof z.ZodError ? z.prettifyError(error) : (error as Error).message;
    throw new Error(`${file} does not hold runs of the benchmark: ${reason}`);
  }
}

/** Adds to the runs that the file holds. It is replaced whole, so that an interruption loses none of them. */
export function saveRuns(file: string, runs: Run[]): void {
  const earlier = existsSync(file) ? readRuns(file) : [];
  writeFileSync(`${file}.tmp`, `${JSON.stringify([...earlier, ...runs], null, 2)}\n`);
  renameSync(`${file}.tmp`, file);
}
