import type { Table } from '../../storage/columns/table.ts';
import { forEachBlock } from '../filter/selection.ts';
import type { Aggregation, AggregationResult, Filter } from '../plan.ts';
import { BucketContents, type SavedContents } from './bucket-contents.ts';
import { BucketBudget, type Collect, type Collector } from './collector.ts';
import { DateHistogramCollector } from './date-histogram-collector.ts';
import { FiltersCollector } from './filters-collector.ts';
import { MetricCollector } from './metric-collector.ts';
import { TermsCollector } from './terms-collector.ts';

export interface Aggregated {
  total: number;
  aggregations: AggregationResult[];
}

/** The one bucket that holds everything that a search matches. */
export class Aggregator {
  readonly #contents: BucketContents;

  constructor(aggregations: readonly Aggregation[]) {
    this.#contents = contentsFor(aggregations, false);
  }

  /** Returns whether any row matched. */
  scan(table: Table, filter: Filter): boolean {
    let collect: Collect | undefined;
    forEachBlock(table, filter, (selection) => {
      collect ??= this.#contents.bind(table);
      collect(selection);
    });
    return collect !== undefined;
  }

  save(): SavedContents {
    return this.#contents.save();
  }

  merge(saved: SavedContents): void {
    const zero = Uint32Array.of(0);
    this.#contents.merge(saved, { start: 0, end: 1, length: 1, rows: zero, groups: zero, groupCount: 1 });
  }

  result(): Aggregated {
    return { total: Math.round(this.#contents.count(0)), aggregations: this.#contents.results(0, new BucketBudget()) };
  }
}

function contentsFor(aggregations: readonly Aggregation[], nested: boolean): BucketContents {
  return new BucketContents(aggregations.map((aggregation) => collectorFor(aggregation, nested)));
}

function collectorFor(aggregation: Aggregation, nested: boolean): Collector {
  if (aggregation.kind === 'metric') return new MetricCollector(aggregation);
  const contents = contentsFor(aggregation.children, true);
  switch (aggregation.kind) {
    case 'terms':
      return new TermsCollector(aggregation, contents, nested);
    case 'date_histogram':
      return new DateHistogramCollector(aggregation, contents, nested);
    case 'filters':
      return new FiltersCollector(aggregation.filters, contents);
  }
}
