import { LRUCache } from 'lru-cache';
import type { Dataset } from '../storage/datasets/dataset.ts';
import type { DatasetState } from '../storage/datasets/state.ts';
import { withSnapshots } from '../storage/datasets/with-snapshots.ts';
import { Fields } from '../storage/fields.ts';
import type { AggregateTask, Finished, PartialAnswer } from './aggregate/aggregate-task.ts';
import type { HitsTask } from './hits/hits-task.ts';
import { addCeilings, type Ceilings } from './leaders/ceilings.ts';
import type { CeilingsTask } from './leaders/ceilings-task.ts';
import type { Hit, Search, SearchLimits, SearchResult } from './plan.ts';
import { SearchRun } from './search-run.ts';
import type { Scan } from './tiers/planner.ts';
import { startWatch } from './watch.ts';

/** A thread that scans, with its own cache of columns. */
export interface QueryWorker {
  aggregatePart(task: AggregateTask): Promise<PartialAnswer>;
  aggregate(task: AggregateTask & { partials: PartialAnswer[] }): Promise<Finished>;
  findCeilings(task: CeilingsTask): Promise<Ceilings | null>;
  findHits(task: HitsTask): Promise<Hit[]>;
}

export interface SearchOptions {
  limits?: SearchLimits;
  /** Stops the search. */
  signal?: AbortSignal;
  /** A pinned state for each dataset, to search instead of the latest. */
  pinned?: readonly DatasetState[];
}

/** Below this, sharing a scan among threads costs more than it saves. */
const MIN_PARALLEL_ROWS = 100_000;
const REMEMBERED_SEGMENTS = 20_000;

/** Runs searches on snapshots of the log, and shares their scans among the workers. */
export class QueryEngine {
  readonly #workers: readonly QueryWorker[];
  /** A segment goes back to the worker that has its columns cached. */
  readonly #workerOfSegment = new LRUCache<string, number>({ max: REMEMBERED_SEGMENTS });

  constructor(workers: readonly QueryWorker[]) {
    this.#workers = workers;
  }

  /** `compile` sees the fields of the very snapshot that is searched. */
  search<Compiled extends { search: Search }>(
    datasets: readonly Dataset[],
    compile: (fields: Fields, states: readonly DatasetState[]) => Compiled,
    { limits, signal, pinned }: SearchOptions = {},
  ): Promise<Compiled & { result: SearchResult }> {
    const watch = startWatch(limits, signal);
    const run = async (states: readonly DatasetState[]) => {
      const names = datasets.map(({ name }) => name);
      const compiled = compile(Fields.of(states, names), states);
      const targets = datasets.map(({ name }, index) => ({ name, state: states[index] }));
      return { ...compiled, result: await new SearchRun(targets, compiled.search, this, watch).result() };
    };
    return pinned ? run(pinned) : withSnapshots(datasets, run);
  }

  async aggregate(task: AggregateTask): Promise<Finished> {
    const shares = this.#share(task.scans);
    const busy = this.#workers.filter((_, index) => shares[index].length > 0);
    if (busy.length <= 1 || task.scans.reduce((rows, { segment }) => rows + segment.rows, 0) < MIN_PARALLEL_ROWS) {
      return (busy[0] ?? this.#workers[0]).aggregate({ ...task, partials: [] });
    }
    const watch = { ...task.watch, maxMemory: task.watch.maxMemory / busy.length };
    const partials = await Promise.all(
      shares.flatMap((scans, index) =>
        scans.length > 0 ? this.#workers[index].aggregatePart({ ...task, scans, watch }) : [],
      ),
    );
    return busy[0].aggregate({ ...task, scans: [], partials });
  }

  async findCeilings(task: CeilingsTask): Promise<Ceilings | null> {
    const shares = this.#share(task.scans);
    const parts = await Promise.all(
      shares.map((scans, index) => this.#workers[index].findCeilings({ ...task, scans })),
    );
    return parts.reduce((sum, part) => sum && part && addCeilings(sum, part));
  }

  findHits(task: HitsTask): Promise<Hit[]> {
    return this.#workers[this.#workers.length - 1].findHits(task);
  }

  #share(scans: readonly Scan[]): Scan[][] {
    const shares = this.#workers.map((): Scan[] => []);
    const rows = this.#workers.map(() => 0);
    for (const scan of scans) {
      const worker = this.#workerOfSegment.get(scan.segment.file) ?? rows.indexOf(Math.min(...rows));
      this.#workerOfSegment.set(scan.segment.file, worker);
      shares[worker].push(scan);
      rows[worker] += scan.segment.rows;
    }
    return shares;
  }
}
