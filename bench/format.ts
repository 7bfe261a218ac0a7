import { availableParallelism, cpus, totalmem } from 'node:os';
import { formatSize } from '../config/units.ts';

export function describeMachine(): string {
  const hardware = `${availableParallelism()} cores of ${cpus()[0]?.model}, ${formatSize(totalmem())} of memory`;
  return `${hardware}, ${process.platform} ${process.arch}, Node ${process.versions.node}`;
}

export function formatNumber(value: number): string {
  return value.toLocaleString('en', { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
}

/** The first line holds the headings. */
export function formatMarkdownTable([headings, ...rows]: string[][]): string {
  return [headings, headings.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

export function geometricMean(values: number[]): number {
  return values.reduce((product, value) => product * value) ** (1 / values.length);
}

export function percentile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1];
}
