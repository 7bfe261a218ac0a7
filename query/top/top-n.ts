import { type DatasetState, TIER_WIDTH } from '../../storage/datasets/index.ts';
import { type Field, type Scalar, TIME } from '../../storage/schema/index.ts';
import { illegalArgument, WeirError } from '../../values/errors.ts';
import { printJson } from '../../values/json.ts';
import { floorTo, formatTime, SECOND, type Span } from '../../values/time.ts';
import { TimeSlice } from '../../values/time-slice.ts';
import { BucketBudget } from '../budget.ts';
import { allOf, anyOf, not } from '../filter/logic.ts';
import type { MaxError } from '../plan.ts';
import {
  type Aggregation,
  type Bucket,
  bucketsOf,
  type Filter,
  type GroupKey,
  type RateWarning,
  type SearchResult,
  type Terms,
  TIERS,
} from '../plan.ts';
import { mergeRateWarnings } from '../rates/warnings.ts';
import { completeSpan } from '../tiers/cover.ts';
import { missingFields, needsOf } from '../tiers/needs.ts';
import { ALL_TIME, unite, within } from '../tiers/spans.ts';
import { largerError } from '../truncated/error-bounds.ts';
import {
  countSteps,
  PEAK_STEP,
  percentile,
  type RateSamples,
  type SteppedSpan,
  stepsOf,
  TIER_STEPS,
  type TierHistory,
} from './steps.ts';

/** A value for each field that is grouped by, and null where the records lack the field. */
export type TopKey = (Scalar | null)[];
export type Amount = number | bigint;

export interface TopQuery {
  filter: Filter;
  span: Span;
  /** Without fields, all records make one group. A record with several values counts in the group of each. */
  by: Field[];
  /** The fields to sum, with null for the number of records. Groups are ranked by the first. */
  metrics: (Field | null)[];
  /** How many groups to rank, or the keys of the groups to measure instead. */
  top: number | TopKey[];
  /** Whether the records in none of the groups are measured too. */
  other: boolean;
  /** The width of the steps of each group's series. Null gives totals alone. */
  step: number | null;
  /** The whole buckets that peak and p95 are taken from. */
  peakSpans: SteppedSpan[];
  /** The most buckets that one search may return. */
  maxBuckets: number;
  /** Waits until so many bytes may be held from one search to the next. */
  hold(bytes: number): Promise<void>;
}

export interface Totals {
  records: number;
  /** One for each metric. */
  sums: Amount[];
}

export interface TopGroup extends Totals {
  key: TopKey;
  /** The sums of each step, which are 0 where it has no records. */
  series: Amount[][];
  /** Of the first metric, per second. */
  peaks?: { peak: number; p95: number };
}

export interface TopResult extends Pick<SearchResult, 'tiers' | 'exact' | 'warnings' | 'rateWarnings' | 'maxError'> {
  /** The largest first. Ties go to the lower key, and to a key without gaps before one with. */
  groups: TopGroup[];
  /** Null if no record is left over, or if the query does not ask for it. */
  other: TopGroup | null;
  /** Of all matching records, each counted once. */
  total: Totals;
  steps: Span[];
  peakSpans: (SteppedSpan & { exact: boolean })[];
}

/** Every call for one query must search the same snapshots, or the ranking and the series could disagree. */
type RunPlan = (filter: Filter, aggregations: Aggregation[]) => Promise<SearchResult>;

/** Eight bytes each. This is enough for a month of 5-minute buckets in a thousand groups. */
const MAX_PEAK_SAMPLES = 10_000_000;
const NO_RECORDS: Bucket = { key: [], count: 0, children: [] };

/** Ranks first and measures second, so that the many groups that lose are never divided by time. */
export function findTopN(query: TopQuery, run: RunPlan): Promise<TopResult> {
  return new TopSearch(query, run).result();
}

/** How far back all these datasets can answer a query, for each width of bucket. */
export function historyOf(
  states: readonly DatasetState[],
  { filter, by, metrics }: Pick<TopQuery, 'filter' | 'by' | 'metrics'>,
): TierHistory[] {
  const needs = needsOf(filter, [
    { kind: 'terms', fields: by, size: 1, minCount: 1, order: [], children: sumsOf(metrics) },
  ]);
  const since = (state: DatasetState, width: number) => {
    const rollups = state.rollups.filter(
      (rollup) => TIER_WIDTH[rollup.tier] <= width && missingFields(rollup, needs).length === 0,
    );
    // A closed rollup counts if nothing is missing between its end and the present.
    const complete = unite(['raw' as const, ...rollups].map((data) => completeSpan(state, data)));
    return complete[complete.length - 1].start;
  };
  return [0, ...TIER_STEPS].map((width) => ({ width, since: Math.max(...states.map((state) => since(state, width))) }));
}

class TopSearch {
  readonly #query: TopQuery;
  readonly #run: RunPlan;
  readonly #sums: Aggregation[];
  readonly #tiers = new Set<string>();
  readonly #warnings = new Set<string>();
  #rateWarnings: RateWarning[] = [];
  /** Null once a search has been off by an unknown amount. */
  #maxError: MaxError | null | undefined;

  constructor(query: TopQuery, run: RunPlan) {
    this.#query = query;
    this.#run = run;
    this.#sums = sumsOf(query.metrics);
  }

  async result(): Promise<TopResult> {
    const { by, span, top, step } = this.#query;
    const ranking = by.length > 0 && typeof top === 'number' ? await this.#rank(top) : undefined;
    const keys = ranking?.groups.map(({ key }) => key) ?? (typeof top === 'number' ? [[]] : top);
    const hasOther = this.#query.other && by.length > 0 && (ranking?.isCutOff ?? true);
    const { groups, total } = ranking && step === null && !hasOther ? ranking : await this.#measure(keys, hasOther);
    const peakSpans = await this.#addPeaks(groups, keys);
    const rest = groups.at(keys.length);
    return {
      groups: groups.slice(0, keys.length),
      // A share of a coarser bucket can hold a sum although its count rounds to 0.
      other: rest && (rest.records > 0 || rest.sums.some((sum) => Number(sum) !== 0)) ? rest : null,
      total,
      steps: step === null ? [] : stepsOf({ ...span, step }),
      peakSpans,
      tiers: TIERS.filter((tier) => this.#tiers.has(tier)).reverse(),
      exact: this.#warnings.size === 0,
      warnings: [...this.#warnings, ...this.#rateWarnings.map(({ text }) => text)],
      rateWarnings: this.#rateWarnings,
      ...(this.#maxError && { maxError: this.#maxError }),
    };
  }

  async #rank(size: number) {
    const { by, span } = this.#query;
    // Records that lack a field are ranked apart, because the top-K search over millions of keys takes no missing value.
    const lacksField = not(allOf(by.map(({ name }) => ({ kind: 'exists', name }))));
    const result = await this.#search(span, [
      ...this.#sums,
      this.#ranking(by, size, this.#sums),
      { kind: 'filters', filters: [lacksField], children: [this.#ranking(withGaps(by), size, this.#sums)] },
    ]);
    const [whole, [lacking]] = result.aggregations.slice(-2).map(bucketsOf);
    const groups = [...whole, ...bucketsOf(lacking.children[0])]
      .map((bucket): TopGroup => ({ key: bucket.key, ...this.#totalsOf(bucket), series: [] }))
      .sort(({ sums: [a] }, { sums: [b] }) => Number(a < b) - Number(a > b));
    // A view with `top` can have fewer keys than were asked for, and still leave records over.
    const isCutOff = groups.length >= size || !result.exact;
    return { groups: groups.slice(0, size), total: this.#grandTotal(result), isCutOff };
  }

  /** A group for each key, and then one for all other records. */
  async #measure(keys: TopKey[], hasOther: boolean) {
    const { span, step, maxBuckets } = this.#query;
    const count = keys.length + Number(hasOther);
    if (step !== null) new BucketBudget(maxBuckets).check(Math.max(count, 1) * countSteps({ ...span, step }));
    // No figure of the answer comes from the ranking's tiers now.
    this.#tiers.clear();
    const { result, buckets } = await this.#searchGroups(span, keys, hasOther, step);
    const groups = buckets.map(
      (bucket, at): TopGroup => ({
        key: keys[at] ?? [],
        ...this.#totalsOf(bucket),
        series: step === null ? [] : this.#seriesOf(bucket, { ...span, step }),
      }),
    );
    return { groups, total: this.#grandTotal(result) };
  }

  /** Peaks have searches of their own, because a chart's wide steps would flatten every burst. */
  async #addPeaks(groups: TopGroup[], keys: TopKey[]): Promise<TopResult['peakSpans']> {
    const { peakSpans } = this.#query;
    if (groups.length === 0 || peakSpans.length === 0) return [];
    const sampleCount = groups.length * peakSpans.reduce((sum, span) => sum + countSteps(span), 0);
    if (sampleCount > MAX_PEAK_SAMPLES) {
      const reason = `peaks may be taken from ${MAX_PEAK_SAMPLES} buckets in all; ask for a shorter time or fewer groups`;
      throw new WeirError('too_many_buckets_exception', reason);
    }
    await this.#query.hold(sampleCount * Float64Array.BYTES_PER_ELEMENT);
    const sampled = [];
    for (const span of peakSpans) sampled.push({ span, ...(await this.#sample(keys, groups.length, span)) });
    const slice = new TimeSlice();
    for (const [at, group] of groups.entries()) {
      const samples = sampled.map(({ byGroup }) => byGroup[at]);
      group.peaks = { peak: percentile(samples, 100), p95: percentile(samples, 95) };
      if (slice.isOver) await slice.next();
    }
    const coarse = peakSpans.find(({ step }) => step > PEAK_STEP);
    if (coarse) {
      const until = formatTime(coarse.end);
      this.#warnings.add(`Before ${until} no 5-minute buckets are left, so peak and p95 miss short bursts there.`);
    }
    return sampled.map(({ span, exact }) => ({ ...span, exact }));
  }

  /** The rates of each group in a span of whole buckets, read in as many searches as `maxBuckets` requires. */
  async #sample(keys: TopKey[], groupCount: number, span: SteppedSpan) {
    const { step } = span;
    const byGroup = Array.from(
      { length: groupCount },
      (): RateSamples => ({ width: step, rates: new Float64Array(countSteps(span)) }),
    );
    const length = step * Math.max(Math.floor(this.#query.maxBuckets / groupCount) - 2, 1);
    let exact = true;
    for (let start = span.start; start < span.end; start += length) {
      const part = { start, end: Math.min(start + length, span.end) };
      const { result, buckets } = await this.#searchGroups(part, keys, groupCount > keys.length, step);
      exact &&= result.exact;
      for (const [at, { children }] of buckets.entries()) {
        for (const cell of bucketsOf(children.at(-1))) {
          const [sum] = this.#totalsOf(cell).sums;
          byGroup[at].rates[(Number(cell.key[0]) - span.start) / step] = Number(sum) / (step / SECOND);
        }
      }
    }
    return { byGroup, exact };
  }

  /** A bucket for each key, then one for "other", which is counted: subtracting goes wrong for fields with several values. */
  async #searchGroups(span: Span, keys: TopKey[], hasOther: boolean, step: number | null) {
    const { by } = this.#query;
    const contents = [...this.#sums];
    if (step !== null) {
      const grid = { interval: step, zone: 'UTC', offset: 0 };
      contents.push({ kind: 'date_histogram', field: TIME, grid, children: this.#sums });
    }
    const filters = keys.map((key) => hasKey(by, key));
    const isListed = anyOf(filters);
    const search = async (listed: Aggregation) => {
      const other: Aggregation[] = hasOther ? [{ kind: 'filters', filters: [not(isListed)], children: contents }] : [];
      const result = await this.#search(span, [...this.#sums, listed, ...other]);
      const [buckets, rest = []] = result.aggregations.slice(this.#sums.length).map(bucketsOf);
      return { result, buckets, rest };
    };
    if (by.length > 0 && keys.length > 0) {
      // Grouping the listed records takes one pass, where a filter for each key takes a pass for each.
      const children = [this.#ranking(withGaps(by), keys.length, contents)];
      const { result, buckets, rest } = await search({ kind: 'filters', filters: [isListed], children });
      const found = new Map(bucketsOf(buckets[0].children[0]).map((bucket) => [printJson(bucket.key), bucket]));
      const ordered = keys.map((key) => found.get(printJson(key)) ?? NO_RECORDS);
      // Records with several values also make groups that are not listed, and these may have displaced one that is.
      const isWhole = new Set(ordered.filter((bucket) => bucket !== NO_RECORDS)).size === found.size;
      if (isWhole) return { result, buckets: [...ordered, ...rest] };
    }
    const { result, buckets, rest } = await search({ kind: 'filters', filters, children: contents });
    return { result, buckets: [...buckets, ...rest] };
  }

  /** `children` must start with the sums. */
  #ranking(fields: GroupKey[], size: number, children: Aggregation[]): Terms {
    const by = this.#query.metrics[0] ? { path: [0], statistic: 'sum' as const } : 'count';
    return { kind: 'terms', fields, size, minCount: 1, order: [{ by, descending: true }], children };
  }

  async #search(span: Span, aggregations: Aggregation[]): Promise<SearchResult> {
    const during = span.start === ALL_TIME.start && span.end === ALL_TIME.end ? [] : [within([span])];
    const result = await this.#run(allOf([...during, this.#query.filter]), aggregations);
    for (const tier of result.tiers) this.#tiers.add(tier);
    const ofRates = result.rateWarnings.map(({ text }) => text);
    for (const warning of result.warnings) if (!ofRates.includes(warning)) this.#warnings.add(warning);
    this.#rateWarnings = mergeRateWarnings([...this.#rateWarnings, ...result.rateWarnings]);
    if (!result.exact && this.#maxError !== null)
      this.#maxError = result.maxError ? largerError(this.#maxError, result.maxError) : null;
    return result;
  }

  #seriesOf({ children }: Bucket, span: SteppedSpan): Amount[][] {
    const series = Array<Amount[]>(countSteps(span)).fill(this.#query.metrics.map(() => 0));
    const first = floorTo(span.start, span.step);
    for (const cell of bucketsOf(children.at(-1))) {
      series[(Number(cell.key[0]) - first) / span.step] = this.#totalsOf(cell).sums;
    }
    return series;
  }

  #totalsOf({ count, children }: Pick<Bucket, 'count' | 'children'>): Totals {
    const sums = children.flatMap((child) => (child.kind === 'metric' ? (child.values.sum ?? 0) : []));
    // JSON would show an infinite sum as null, which a chart draws as no traffic.
    if (sums.some((sum) => !Number.isFinite(Number(sum)))) {
      throw illegalArgument('a sum of the metric is too large for a double; filter out its largest values');
    }
    return { records: count, sums: this.#query.metrics.map((field) => (field ? (sums.shift() ?? 0) : count)) };
  }

  #grandTotal({ total, aggregations }: SearchResult): Totals {
    return this.#totalsOf({ count: total, children: aggregations });
  }
}

function sumsOf(metrics: TopQuery['metrics']): Aggregation[] {
  return metrics.flatMap((field) => (field ? { kind: 'metric', field, statistics: ['sum'] } : []));
}

function withGaps(by: Field[]): GroupKey[] {
  return by.map((field) => ({ ...field, missing: null, missingLast: true }));
}

function hasKey(by: Field[], key: TopKey): Filter {
  const tests = by.map((field, at): Filter => {
    const value = key[at];
    return value === null ? not({ kind: 'exists', name: field.name }) : { kind: 'in', field, values: [value] };
  });
  return allOf(tests);
}
