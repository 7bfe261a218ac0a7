import { join } from 'node:path';
import { type Totals, type Workload, writeFlows } from './flows.ts';

export interface FlowFile {
  file: string;
  totals: Totals;
}

/** Generated files, each written once and then read by every run and part that asks for it. */
export class Inputs {
  readonly #folder: string;
  readonly #announce: (step: string) => void;
  readonly #written = new Map<string, FlowFile>();

  constructor(folder: string, announce: (step: string) => void) {
    this.#folder = folder;
    this.#announce = announce;
  }

  async flows(workload: Workload): Promise<FlowFile> {
    const file = join(this.#folder, `flows-${workload.rows}-${workload.seed}.jsonl`);
    const known = this.#written.get(file);
    if (known) return known;
    this.#announce(`generating ${workload.rows.toLocaleString('en')} rows in ${file}`);
    const written = { file, totals: await writeFlows(file, workload) };
    this.#written.set(file, written);
    return written;
  }
}
