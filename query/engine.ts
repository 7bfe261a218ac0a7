import { LRUCache } from 'lru-cache';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { type DatasetState, segmentsOf } from '../storage/datasets/state.ts';
import { withSnapshots } from '../storage/datasets/with-snapshots.ts';
import { Fields, TIME } from '../storage/fields.ts';
import { formatTime } from '../storage/values/time.ts';
import type { AggregateTask, Finished, PartialAnswer } from './aggregate/aggregate-task.ts';
import type { HitsTask } from './hits/hits-task.ts';
import { type Hit, type Search, type SearchResult, TIERS } from './plan.ts';
import { type Needs, needsOf } from './tiers/needs.ts';
import { planTiers, type Scan } from './tiers/planner.ts';
import { overlaps } from './tiers/spans.ts';

/** A thread that scans, with its own cache of columns. */
export interface QueryWorker {
  aggregatePart(task: AggregateTask): Promise<PartialAnswer>;
  aggregate(task: AggregateTask & { partials: PartialAnswer[] }): Promise<Finished>;
  findHits(task: HitsTask): Promise<Hit[]>;
}

interface Target {
  name: string;
  state: DatasetState;
}

/** Below this, sharing a scan among threads costs more than it saves. */
const MIN_PARALLEL_ROWS = 100_000;
const REMEMBERED_SEGMENTS = 20_000;

/** Runs searches: plans them on a snapshot of the log, and has the workers scan. */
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
    compile: (fields: Fields) => Compiled,
  ): Promise<Compiled & { result: SearchResult }> {
    return withSnapshots(datasets, async (states) => {
      const compiled = compile(new Fields(states.flatMap(({ fields }) => fields)));
      const targets = datasets.map(({ name }, index) => ({ name, state: states[index] }));
      return { ...compiled, result: await this.#run(targets, compiled.search) };
    });
  }

  async aggregate(task: AggregateTask): Promise<Finished> {
    const shares = this.#share(task.scans);
    const busy = this.#workers.filter((_, index) => shares[index].length > 0);
    if (busy.length <= 1 || task.scans.reduce((rows, { segment }) => rows + segment.rows, 0) < MIN_PARALLEL_ROWS) {
      return (busy[0] ?? this.#workers[0]).aggregate({ ...task, partials: [] });
    }
    const partials = await Promise.all(
      shares.flatMap((scans, index) =>
        scans.length > 0 ? this.#workers[index].aggregatePart({ ...task, scans }) : [],
      ),
    );
    return busy[0].aggregate({ ...task, scans: [], partials });
  }

  async #run(targets: Target[], search: Search): Promise<SearchResult> {
    const { filter, aggregations, tier } = search;
    const needs = needsOf(filter, aggregations);
    // A list of documents is plainly a list of those that are left, so it is never refused.
    const allowPartial = search.allowPartial || (search.hits !== null && aggregations.length === 0);
    const plans = targets.map(({ state }) => planTiers(state, needs, { tier, allowPartial }));
    const scans = plans.flatMap((plan) => plan.scans);
    const [{ estimated, ...aggregated }, hits] = await Promise.all([
      this.aggregate({ filter, aggregations, scans }),
      this.#findHits(targets, search, needs),
    ]);

    const warnings = [
      ...plans.flatMap((plan) => plan.warnings),
      ...estimated.map((each) => `Only tier ${each} is left for some of this range; its totals were spread pro rata.`),
      ...(await this.#expiredDocuments(targets, search, needs, hits, aggregated.total)),
    ];
    const read = TIERS.filter(
      (each) => scans.some((scan) => scan.tier === each) || (each === 'raw' && hits.length > 0),
    );
    const tiers = read.length > 0 ? read.reverse() : [tier ?? 'raw'];
    return { ...aggregated, hits, tiers, exact: warnings.length === 0, warnings: [...new Set(warnings)] };
  }

  async #findHits(targets: Target[], { filter, hits: request, tier }: Search, { range }: Needs): Promise<Hit[]> {
    if (!request || (tier ?? 'raw') !== 'raw') return [];
    const segments = targets.flatMap(({ name, state }) =>
      segmentsOf(state, 'raw').flatMap((segment) => (overlaps(segment, range) ? { dataset: name, segment } : [])),
    );
    return this.#workers[this.#workers.length - 1].findHits({ filter, request, segments });
  }

  /** Warns if records that the total counts might have been on the page, had they not expired. */
  async #expiredDocuments(targets: Target[], search: Search, needs: Needs, hits: Hit[], total: number) {
    const completeFrom = Math.max(...targets.map(({ state }) => state.rawCompleteFrom));
    if (!search.hits || search.tier !== null || needs.range.start >= completeFrom) return [];
    const [first] = search.hits.sort;
    const newestFirst = first?.descending && first.by !== 'arrival' && first.by.name === TIME.name;
    if (newestFirst && hits.length === search.hits.size && Number(hits.at(-1)?.sort[0]) >= completeFrom) return [];
    const scans = targets.flatMap(({ state }) => planTiers(state, needs, { tier: 'raw', allowPartial: true }).scans);
    const left = await this.aggregate({ filter: search.filter, aggregations: [], scans });
    if (left.total === total) return [];
    return [`Records before ${formatTime(completeFrom)} have expired: they are counted, but cannot be listed.`];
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
