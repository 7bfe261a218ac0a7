import { mkdirSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { formatSize } from '../config/units.ts';
import type { Totals, Workload } from './workload/flows.ts';

/** What one run of a part of the benchmark works with. */
export interface RunContext {
  /** An empty folder, which is removed after the run. */
  scratch: string;
  /** A generated file, which is written once and then read by every run and part that asks for it. */
  flowFile(workload: Workload): Promise<{ file: string; totals: Totals }>;
  announce(step: string): void;
}

/** The figures of one run. It is plain data, so that it can be saved and summarised later. */
export interface Report {
  /** What was measured, with its sizes and seed. Only runs of the same workload are summarised together. */
  workload: string;
  tables: Table[];
  notes?: string[];
}

/** Runs are matched by a table's title, a row's label and a column's heading, so none of these may hold a figure. */
export interface Table {
  title: string;
  columns: string[];
  rows: Row[];
}

/** A label, then a figure for each column, or `null`. A ratio is a figure like any other, taken within its run. */
export type Row = [label: string, ...figures: (number | null)[]];

export function newFolderIn(parent: string, name: string): string {
  mkdirSync(join(parent, name));
  return join(parent, name);
}

export function describeMachine(): string {
  const hardware = `${availableParallelism()} cores of ${cpus()[0]?.model}, ${formatSize(totalmem())} of memory`;
  return `${hardware}, ${process.platform} ${process.arch}, Node ${process.versions.node}`;
}

export function formatNumber(value: number): string {
  return value.toLocaleString('en', { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
}

export function geometricMean(values: number[]): number {
  return values.reduce((product, value) => product * value) ** (1 / values.length);
}

export function percentile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1];
}
