import { BucketBudget, checkBudget, type QueryBudget } from '../budget.ts';
import { ALL } from '../filter/logic.ts';
import { forEachBlock } from '../filter/selection.ts';
import { condense, type Essence, essenceOf } from '../grouping/pre-aggregation.ts';
import type { Aggregation, AggregationResult, Filter } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import { BucketContents, type SavedContents } from './bucket-contents.ts';
import type { Collect, Collector } from './collector.ts';
import { DateHistogramCollector } from './date-histogram-collector.ts';
import { DistinctCollector } from './distinct-collector.ts';
import { FiltersCollector } from './filters-collector.ts';
import { MetricCollector } from './metric-collector.ts';
import { NestedCollector } from './nested-collector.ts';
import { TermsCollector } from './terms-collector.ts';
import { type PendingHits, TopHitsCollector } from './top-hits-collector.ts';

export interface Aggregated {
  total: number;
  aggregations: AggregationResult[];
}

/** The one bucket that holds everything that a search matches. */
export class Aggregator {
  /** `result` leaves these for its caller to fetch. */
  readonly pendingHits: PendingHits[] = [];
  readonly #contents: BucketContents;
  readonly #budget: QueryBudget;
  readonly #essence: Essence | undefined;

  constructor(aggregations: readonly Aggregation[], budget: QueryBudget) {
    this.#contents = this.#contentsFor(aggregations, false);
    this.#budget = budget;
    this.#essence = essenceOf(aggregations);
  }

  /** Returns whether any row matched. */
  scan(table: ScannedTable, filter: Filter): boolean {
    let collect: Collect | undefined;
    const condensed = this.#essence && condense(table, filter, this.#essence);
    forEachBlock(condensed ?? table, condensed ? ALL : filter, (selection) => {
      collect ??= this.#contents.bind(condensed ?? table);
      collect(selection);
      checkBudget(this.#budget, this.#contents.bytes(1));
    });
    return collect !== undefined;
  }

  save(): SavedContents {
    return this.#contents.save();
  }

  merge(saved: SavedContents): void {
    const zero = Uint32Array.of(0);
    this.#contents.merge(saved, { start: 0, end: 1, length: 1, rows: zero, groups: zero, groupCount: 1 });
    checkBudget(this.#budget);
  }

  result(): Aggregated {
    const aggregations = this.#contents.results(0, new BucketBudget(this.#budget.maxBuckets, this.#budget.maxMemory));
    return { total: Math.round(this.#contents.count(0)), aggregations };
  }

  #contentsFor(aggregations: readonly Aggregation[], nested: boolean): BucketContents {
    return new BucketContents(aggregations.map((aggregation) => this.#collectorFor(aggregation, nested)));
  }

  #collectorFor(aggregation: Aggregation, nested: boolean): Collector {
    switch (aggregation.kind) {
      case 'metric':
        return new MetricCollector(aggregation);
      case 'cardinality':
      case 'percentiles':
        return new DistinctCollector(aggregation, nested);
      case 'top_hits':
        return new TopHitsCollector(aggregation.request, this.pendingHits);
      case 'terms':
        return new TermsCollector(aggregation, this.#contentsFor(aggregation.children, true), nested);
      case 'date_histogram':
        return new DateHistogramCollector(aggregation, this.#contentsFor(aggregation.children, true), nested);
      case 'nested':
        return new NestedCollector(aggregation, this.#contentsFor(aggregation.children, true));
      case 'filters':
        return new FiltersCollector(aggregation.filters, this.#contentsFor(aggregation.children, true));
    }
  }
}
