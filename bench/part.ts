import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Inputs } from './workload/inputs.ts';

/** What one run of a part of the benchmark works with. */
export interface RunContext {
  /** An empty folder, which is removed after the run. */
  scratch: string;
  inputs: Inputs;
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
