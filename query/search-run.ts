import { type DatasetState, segmentsOf } from '../storage/datasets/state.ts';
import { type Scalar, TIME } from '../storage/schema/field.ts';
import { Mapping } from '../storage/schema/mapping.ts';
import { formatTime, type Span } from '../values/time.ts';
import type { QueryBudget } from './budget.ts';
import { ALL, allOf } from './filter/logic.ts';
import type { FindHitsRequest } from './hits/find-hits.ts';
import { describeLeftOut } from './mixed/left-out.ts';
import {
  type Aggregation,
  type BucketsResult,
  type Filter,
  type Hit,
  type Search,
  type SearchResult,
  type Terms,
  TIERS,
} from './plan.ts';
import type { SegmentRef } from './scan.ts';
import { needsOf } from './tiers/needs.ts';
import { LOST_TO_DAMAGE, planTiers } from './tiers/planner.ts';
import { clip, hull, overlaps } from './tiers/spans.ts';
import { aggregateLeaders, type LeaderScanner } from './top-k/pruning.ts';

export interface Target {
  name: string;
  state: DatasetState;
}

interface Scanner extends LeaderScanner {
  findHits(request: FindHitsRequest): Promise<Hit[]>;
}

const NOTHING: Filter = { kind: 'none' };

/** One search on one snapshot of each of its datasets: what to scan, and what to say about the answer. */
export class SearchRun {
  readonly #targets: readonly Target[];
  readonly #search: Search;
  readonly #scanner: Scanner;
  readonly #budget: QueryBudget;
  readonly #range: Span;
  /** For each target, what a scan must know of its dataset. */
  readonly #origins: Omit<SegmentRef, 'segment'>[];

  constructor(targets: readonly Target[], search: Search, scanner: Scanner, budget: QueryBudget) {
    this.#targets = targets;
    this.#search = search;
    this.#scanner = scanner;
    this.#budget = budget;
    this.#origins = targets.map(({ name, state }) => ({
      dataset: name,
      unsigned: Mapping.of(state.declaration).unsignedPaths(),
    }));
    this.#range = needsOf(search.filter, []).range;
  }

  async result(): Promise<SearchResult> {
    const { filter, tier, skipTotal } = this.#search;
    const aggregations = await this.#withOtherValues(this.#search.aggregations);
    // A list of documents is plainly a list of those that are left, so it is never refused.
    const allowPartial = this.#search.allowPartial || (this.#search.hits !== null && aggregations.length === 0);
    const counted = skipTotal && aggregations.length === 0 ? NOTHING : filter;
    const [{ tiers, warnings, ...aggregated }, hits] = await Promise.all([
      this.#aggregate(counted, aggregations, { tier, allowPartial }),
      this.#findHits(),
    ]);
    warnings.push(...(await this.#expiredDocuments(hits, counted === NOTHING ? null : aggregated.total)));
    warnings.push(...(await this.#leftOut()));
    const lacksWrites = this.#targets.some(({ state }) => clip(state.lostWrites ?? [], this.#range).length > 0);
    if (lacksWrites && !warnings.includes(LOST_TO_DAMAGE)) warnings.push(LOST_TO_DAMAGE);
    const read = TIERS.filter((each) => tiers.has(each) || (each === 'raw' && hits.length > 0)).reverse();
    return {
      ...aggregated,
      hits,
      tiers: read.length > 0 ? read : [tier ?? 'raw'],
      exact: warnings.length === 0,
      warnings,
    };
  }

  async #aggregate(filter: Filter, aggregations: Aggregation[], choice: Pick<Search, 'tier' | 'allowPartial'>) {
    const needs = needsOf(filter, aggregations);
    const plans = this.#targets.map(({ state }) => planTiers(state, needs, choice));
    const scans = plans.flatMap((plan, index) => plan.scans.map((scan) => ({ ...scan, ...this.#origins[index] })));
    const request = { filter, aggregations, scans, budget: this.#budget };
    const { estimated, ...aggregated } = await aggregateLeaders(request, this.#scanner);
    const warnings = new Set([
      ...plans.flatMap((plan) => plan.warnings),
      ...estimated.map((tier) => `Only tier ${tier} is left for some of this range; its totals were spread pro rata.`),
    ]);
    return { ...aggregated, tiers: new Set(scans.map(({ tier }) => tier)), warnings: [...warnings] };
  }

  #leftOut(): Promise<string[]> {
    const stored = this.#targets.flatMap(({ state }) => state.fields);
    const choice = { tier: this.#search.tier, allowPartial: true };
    return describeLeftOut(this.#search, stored, (filter, counts) => this.#aggregate(filter, counts, choice));
  }

  async #findHits(): Promise<Hit[]> {
    const { hitsFilter = ALL, hits: request, tier } = this.#search;
    const filter = allOf([this.#search.filter, hitsFilter]);
    if (!request || (tier ?? 'raw') !== 'raw') return [];
    const segments = this.#targets.flatMap(({ state }, index) =>
      segmentsOf(state, 'raw').flatMap((segment) =>
        overlaps(segment, this.#range) ? { ...this.#origins[index], segment } : [],
      ),
    );
    return this.#scanner.findHits({ filter, request, segments, budget: this.#budget });
  }

  /** Warns if records that have expired might have been on the page. Without a total, any might. */
  async #expiredDocuments(hits: Hit[], total: number | null): Promise<string[]> {
    const { filter, hits: request, tier } = this.#search;
    const gaps = this.#targets.flatMap(({ state }) => clip(state.rawGaps ?? [], this.#range));
    const completeFrom = Math.max(hull(gaps).end, ...this.#targets.map(({ state }) => state.rawCompleteFrom));
    if (!request || this.#range.start >= completeFrom || (tier !== null && (tier !== 'raw' || total !== null)))
      return [];
    const [first] = request.sort;
    const newestFirst = first?.descending && first.by !== 'arrival' && first.by.name === TIME.name;
    if (newestFirst && hits.length === request.size && Number(hits.at(-1)?.sort[0]) >= completeFrom) return [];
    if (total !== null && total === (await this.#aggregate(filter, [], { tier: 'raw', allowPartial: true })).total)
      return [];
    return [`Records before ${formatTime(completeFrom)} have expired: they are counted, but cannot be listed.`];
  }

  #withOtherValues(aggregations: Aggregation[]): Promise<Aggregation[]> {
    const complete = async (aggregation: Aggregation): Promise<Aggregation> => {
      if (!('children' in aggregation)) return aggregation;
      const children = await this.#withOtherValues(aggregation.children);
      if (aggregation.kind !== 'terms' || aggregation.minCount > 0) return { ...aggregation, children };
      return { ...aggregation, children, otherValues: await this.#firstValues(aggregation) };
    };
    return Promise.all(aggregations.map(complete));
  }

  /** Empty buckets tie on everything but their key, so only the first values of the whole dataset can be shown. */
  async #firstValues(terms: Terms): Promise<Scalar[]> {
    const [{ by, descending } = { by: 'key', descending: false }] = terms.order;
    const emptyComeLast = by === 'count' && descending;
    const size =
      by === 'key' || emptyComeLast ? Math.min(2 * terms.size, this.#budget.maxBuckets) : this.#budget.maxBuckets;
    const order = terms.order.filter((criterion) => criterion.by === 'key');
    const listing = { ...terms, size, order, minCount: 1, children: [] };
    const { aggregations } = await this.#aggregate({ kind: 'all' }, [listing], {
      tier: this.#search.tier,
      allowPartial: true,
    });
    const values = (aggregations[0] as BucketsResult).buckets.flatMap(({ key }) => key[0] ?? []);
    // Elasticsearch lists a keyword's stand-in for missing values even if no record needs it.
    const [{ type, missing }] = terms.fields;
    return type === 'keyword' && typeof missing === 'string' && !terms.keep
      ? [...new Set([...values, missing])]
      : values;
  }
}
