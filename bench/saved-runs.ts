import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { z } from 'zod';
import type { Run } from './summary.ts';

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
