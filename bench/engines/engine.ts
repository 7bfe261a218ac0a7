import type { Query } from '../workload/queries.ts';

/** What a piece of work cost, over all threads of its process. */
export interface Cost {
  cpuSeconds: number;
  wallSeconds: number;
  peakBytes: number;
}

export interface Load extends Cost {
  diskBytes: number;
}

/** An answer's rows: its keys, then its measures, spelled the same by every engine. */
export type Rows = string[][];

export type Ask = (query: Query) => Promise<Rows>;

/** Each step runs in a process of its own, so that no engine works or holds memory while another is measured. */
export interface Engine {
  name: string;
  /** Stores the file durably. */
  load(file: string): Promise<Load>;
  /** Rows by the name of the query. */
  answer(): Promise<Record<string, Rows>>;
  /** Milliseconds by the name of the query. */
  time(): Promise<Record<string, number>>;
}
