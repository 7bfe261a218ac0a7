import { ensureCapacity, PairDictionary, partition, rowTimes, sequence } from '../../storage/columns/index.ts';
import { floorTo } from '../../values/time.ts';
import { peaksOf } from '../bill/peaks.ts';
import type { RowSelection } from '../filter/selection.ts';
import { BLOCK_ROWS } from '../kernels/kernels.ts';
import type { ActivityResult, DateHistogram, PeaksResult, SeriesSummary } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import { countSteps } from '../top/steps.ts';
import type { Collect, Collector } from './collector.ts';
import { countRecords, MetricCollector } from './metric-collector.ts';
import { BYTES_PER_SUM, type SavedSums, Sums } from './sums.ts';

interface SavedSeries {
  parents: Uint32Array;
  positions: Uint32Array;
  sums: SavedSums;
}

/** Steps get their memory a page at a time, so that a key that is seldom seen costs little. */
const STEPS_PER_PAGE = 32;
/** Less than any prorated share, and more than the rounding error of shares that cancel. */
const MIN_AMOUNT = 1e-9;

/** A date histogram that is summarised where it was collected, so that no step becomes an object. */
export class SeriesCollector implements Collector<SavedSeries> {
  readonly #summary: SeriesSummary;
  readonly #metric: MetricCollector | undefined;
  /** By cell, which is a page's number times `STEPS_PER_PAGE` plus the step's place in the page. */
  readonly #sums: Sums;
  /** Numbers the pages by their parent group and their position in its series. */
  readonly #pages = new PairDictionary();
  /** By parent group, the page of its latest row. Rows come roughly in time order, so most need no hashing. */
  #lastPages = new Int32Array(0);
  #pagesOf: ((parent: number) => Uint32Array) | undefined;

  constructor(summary: SeriesSummary, [sum]: DateHistogram['children']) {
    this.#summary = summary;
    this.#metric = summary.kind === 'peaks' && sum.kind === 'metric' ? new MetricCollector(sum) : undefined;
    this.#sums = this.#metric?.sum ?? new Sums();
  }

  bind(table: ScannedTable): Collect {
    const { start, step } = this.#summary;
    const origin = floorTo(start, step);
    const times = rowTimes(table);
    const add = this.#metric?.bind(table) ?? countRecords(this.#sums, table);
    let cells = new Uint32Array(Math.min(BLOCK_ROWS, table.rows));
    return (selection) => {
      const { rows, groups, length, groupCount } = selection;
      if (length > cells.length) cells = new Uint32Array(length);
      this.#lastPages = ensureCapacity(this.#lastPages, groupCount, -1);
      const [pages, lastPages] = [this.#pages, this.#lastPages];
      for (let at = 0; at < length; at++) {
        const index = ((times[rows[at]] - origin) / step) | 0;
        const position = (index / STEPS_PER_PAGE) | 0;
        let page = lastPages[groups[at]];
        if (page < 0 || pages.second(page) !== position) {
          page = pages.codeOf(groups[at], position);
          lastPages[groups[at]] = page;
        }
        cells[at] = page * STEPS_PER_PAGE + (index % STEPS_PER_PAGE);
      }
      add({ ...selection, groups: cells, groupCount: this.#cellCount });
    };
  }

  bytes(): number {
    return this.#pages.bytes + this.#lastPages.byteLength + BYTES_PER_SUM * this.#cellCount;
  }

  save(): SavedSeries {
    const pages = sequence(this.#pages.size);
    return {
      parents: pages.map((page) => this.#pages.first(page)),
      positions: pages.map((page) => this.#pages.second(page)),
      sums: this.#sums.save(),
    };
  }

  merge({ parents, positions, sums }: SavedSeries, into: RowSelection): void {
    const pages = parents.map((parent, page) => this.#pages.codeOf(into.groups[parent], positions[page]));
    const rows = sequence(pages.length * STEPS_PER_PAGE);
    const groups = rows.map(
      (cell) => pages[Math.floor(cell / STEPS_PER_PAGE)] * STEPS_PER_PAGE + (cell % STEPS_PER_PAGE),
    );
    this.#sums.merge(sums, { ...into, length: rows.length, rows, groups, groupCount: this.#cellCount });
  }

  result(parent: number): PeaksResult | ActivityResult {
    const { steps, amounts } = this.#seriesOf(parent);
    if (this.#summary.kind === 'activity') return { kind: 'activity', steps: steps.sort() };
    return { kind: 'peaks', ...peaksOf(amounts, countSteps(this.#summary)) };
  }

  measure(): never {
    throw new Error('bug: buckets cannot be ordered by the summary of a series');
  }

  get #cellCount(): number {
    return this.#pages.size * STEPS_PER_PAGE;
  }

  /** The steps that are not silent, in no order, and the amount of each. */
  #seriesOf(parent: number) {
    const pages = this.#pagesOfParent(parent);
    const steps = new Uint32Array(pages.length * STEPS_PER_PAGE);
    const amounts = new Float64Array(steps.length);
    let count = 0;
    for (const page of pages) {
      const firstStep = this.#pages.second(page) * STEPS_PER_PAGE;
      for (let place = 0; place < STEPS_PER_PAGE; place++) {
        const amount = Number(this.#sums.get(page * STEPS_PER_PAGE + place));
        if (Math.abs(amount) < MIN_AMOUNT) continue;
        steps[count] = firstStep + place;
        amounts[count++] = amount;
      }
    }
    return { steps: steps.subarray(0, count), amounts: amounts.subarray(0, count) };
  }

  #pagesOfParent(parent: number): Uint32Array {
    if (!this.#pagesOf) {
      const parents = sequence(this.#pages.size).map((page) => this.#pages.first(page));
      const count = parents.reduce((most, each) => Math.max(most, each + 1), 0);
      const members = partition(parents, count);
      this.#pagesOf = (group) => (group < count ? members(group) : new Uint32Array(0));
    }
    return this.#pagesOf(parent);
  }
}
