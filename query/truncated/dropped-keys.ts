import { type DatasetState, type Rollup, TIER_WIDTH } from '../../storage/datasets/index.ts';
import {
  DATASET_FIELD,
  type Field,
  IRREGULAR_KEYS,
  isDerivedName,
  RECORDS,
  REMAINDER,
  type Scalar,
  SURVIVED,
  TIME,
  TRUNCATIONS,
  thresholdOf,
} from '../../storage/schema/index.ts';
import { rangeTest } from '../../values/address-ranges.ts';
import type { Span } from '../../values/time.ts';
import {
  type Aggregation,
  type AggregationResult,
  bucketsOf,
  type Filter,
  type GroupKey,
  type Metric,
} from '../plan.ts';
import type { Scan, TruncatedPiece } from '../tiers/planner.ts';
import { ALL_TIME, overlaps, widen } from '../tiers/spans.ts';

/** What the remainders of some buckets hold. The maps are by metric, and have `RECORDS` too. */
export interface Remainder {
  truncations: number;
  irregularKeys: number;
  /** The most dropped keys of one bucket that have been erased since, and so belong to the missing key. */
  erasedKeys: number;
  sums: Map<string, number>;
  thresholds: Map<string, number>;
}

/** How a filter treats the dropped keys. */
interface Verdict {
  /** Whether it selects the remainder. Undefined if that depends on the time or the dataset. */
  selectsRemainder: boolean | undefined;
  /** The most dropped keys that it would have treated otherwise than it does the remainder. */
  misjudgedKeys: number;
}

type Aggregate = (filter: Filter, aggregation: Aggregation, scans: Scan[]) => Promise<AggregationResult>;

export const IS_REMAINDER: Filter = { kind: 'exists', name: REMAINDER.name };

/** True for every field that a truncated view can filter or group by, except those that its remainder has too. */
export function isKeyField(name: string): boolean {
  return name !== TIME.name && name !== DATASET_FIELD.name;
}

export function sumOfField(field: Field): Metric {
  return { kind: 'metric', field, statistics: ['sum'] };
}

export function sumIn(result: AggregationResult | undefined): number {
  return result?.kind === 'metric' ? Number(result.values.sum ?? 0) : 0;
}

/** Returns a test of whether a filter selects only addresses that were kept whenever these buckets were truncated. */
export function ownAddressTest(truncated: NonNullable<Rollup['truncated']>): (filter: Filter) => boolean {
  const tests = truncated.map(({ networks }) => rangeTest(networks));
  const holds = (first: Scalar, last: Scalar) => tests.every((test) => test(String(first), String(last)));
  return (filter) => {
    if (!('field' in filter) || filter.field.type !== 'ip' || isDerivedName(filter.field.name)) return false;
    if (filter.kind === 'in') return filter.values.every((value) => holds(value, value));
    return filter.kind === 'range' && !!filter.lower && !!filter.upper && holds(filter.lower.value, filter.upper.value);
  };
}

/** What is known of the keys that are missing from the buckets that one search reads. */
export class DroppedKeys {
  readonly #pieces: readonly TruncatedPiece[];
  readonly #buckets: (Span & Remainder)[] = [];
  readonly #totals = new Map<string, Remainder>();
  /** Values that the search's filters name, and that every truncation kept. */
  readonly #alwaysKept = new Set<string>();
  readonly isOwn: (filter: Filter) => boolean;

  private constructor(pieces: readonly TruncatedPiece[]) {
    this.#pieces = pieces;
    const isRead = (read: Span[], spans: Span[]) => spans.some((span) => read.some((each) => overlaps(each, span)));
    this.isOwn = ownAddressTest(
      pieces.flatMap(({ rollup, spans }) => rollup.truncated?.filter((each) => isRead(spans, each.spans)) ?? []),
    );
  }

  /** Reads the pieces' remainders, and looks up the keys that the search's `filters` name. */
  static async read(pieces: readonly TruncatedPiece[], filters: Filter[], aggregate: Aggregate): Promise<DroppedKeys> {
    const dropped = new DroppedKeys(pieces);
    for (const piece of pieces) await dropped.#readRemainders(piece, aggregate);
    await dropped.#findAlwaysKept(filters, aggregate);
    return dropped;
  }

  /** The remainders of these times, added up. */
  during(span: Span): Remainder {
    const key = `${span.start} ${span.end}`;
    const total = this.#totals.get(key) ?? addUp(this.#buckets.filter((bucket) => overlaps(bucket, span)));
    this.#totals.set(key, total);
    return total;
  }

  /** True if a value for each of these fields is at most one key of a view, so that the thresholds apply to it. */
  identifiesKey(fields: readonly GroupKey[]): boolean {
    // Reading a field as another type can make several of its stored values equal.
    const isStoredAs = ({ fields: stored }: DatasetState, { name, type }: Field) =>
      stored.every((each) => each.name !== name || each.type === type);
    return this.#pieces.every(({ state, rollup }) =>
      rollup.by.every((name) =>
        fields.some((field) => field.name === name && !field.round && isStoredAs(state, field)),
      ),
    );
  }

  isGroupedBy(name: string): boolean {
    return this.#pieces.some(({ rollup }) => rollup.by.includes(name));
  }

  /** On the remainder, a search takes `exists` to be true, and every test of a value to be false. */
  judge(filter: Filter, remainder: Remainder): Verdict {
    if (filter.kind === 'all' || filter.kind === 'none')
      return { selectsRemainder: filter.kind === 'all', misjudgedKeys: 0 };
    if (filter.kind === 'not') {
      const verdict = this.judge(filter.filter, remainder);
      return {
        ...verdict,
        selectsRemainder: verdict.selectsRemainder === undefined ? undefined : !verdict.selectsRemainder,
      };
    }
    if ('filters' in filter) {
      const parts = filter.filters.map((each) => this.judge(each, remainder));
      return combine(parts, filter.kind === 'and' ? parts.length : filter.atLeast);
    }
    if (filter.kind === 'exists' && isKeyField(filter.name)) {
      const allHaveIt = remainder.irregularKeys === 0 && this.isGroupedBy(filter.name);
      return { selectsRemainder: true, misjudgedKeys: allHaveIt ? remainder.erasedKeys : Infinity };
    }
    if (!('field' in filter && isKeyField(filter.field.name))) return { selectsRemainder: undefined, misjudgedKeys: 0 };
    if (filter.kind !== 'in') return { selectsRemainder: false, misjudgedKeys: this.isOwn(filter) ? 0 : Infinity };
    // A key that was kept proves nothing of a word, an element or a prefix that is spelled like it.
    const namesKeys = this.#namesKeys(filter);
    const unproven = filter.values.filter(
      (value) => !(namesKeys && this.#alwaysKept.has(String(value))) && !this.isOwn({ ...filter, values: [value] }),
    );
    const isCountable = unproven.length === 0 || namesKeys;
    return { selectsRemainder: false, misjudgedKeys: isCountable ? unproven.length : Infinity };
  }

  #namesKeys(filter: Filter): filter is Filter & { kind: 'in' } {
    return filter.kind === 'in' && !filter.byWord && this.identifiesKey([filter.field]);
  }

  async #readRemainders(piece: TruncatedPiece, aggregate: Aggregate): Promise<void> {
    const { by, metrics, tier, erased } = piece.rollup;
    const width = TIER_WIDTH[tier];
    const names = [RECORDS.name, ...metrics];
    const summed = [
      TRUNCATIONS,
      IRREGULAR_KEYS,
      ...names.map(thresholdOf),
      ...metrics.map((name): Field => ({ name, type: 'double' })),
    ];
    const grid = { interval: width, zone: 'UTC', offset: 0 };
    const byBucket: Aggregation = { kind: 'date_histogram', field: TIME, grid, children: summed.map(sumOfField) };
    for (const { key, count, children } of bucketsOf(await aggregate(IS_REMAINDER, byBucket, wholeBuckets(piece)))) {
      const [truncations, irregularKeys, ...amounts] = children.map(sumIn);
      const byName = (values: number[]) => new Map(names.map((name, index) => [name, values[index]]));
      const [thresholds, sums] = [byName(amounts), byName([count, ...amounts.slice(names.length)])];
      const start = Number(key[0]);
      const bucket = { start, end: start + width };
      const addresses = erased?.spans.some((span) => overlaps(span, bucket)) ? erased.addresses : 0;
      // Beside other fields, one address can be in any number of keys.
      const erasedKeys = addresses > 0 && by.length > 1 ? Infinity : addresses;
      this.#buckets.push({ ...bucket, truncations, irregularKeys, erasedKeys, thresholds, sums });
    }
  }

  async #findAlwaysKept(filters: Filter[], aggregate: Aggregate): Promise<void> {
    const { truncations, irregularKeys } = this.during(ALL_TIME);
    const lists = filters.flatMap(testsIn).filter((filter) => this.#namesKeys(filter));
    if (lists.length === 0 || truncations === 0 || irregularKeys > 0) return;
    const [{ field }] = lists;
    const values = [...new Set(lists.flatMap((list) => list.values))];
    const children = [sumOfField(SURVIVED)];
    const byKey: Aggregation = {
      kind: 'terms',
      fields: [field],
      size: values.length,
      minCount: 1,
      order: [],
      children,
    };
    const found = await aggregate({ kind: 'in', field, values }, byKey, this.#pieces.flatMap(wholeBuckets));
    for (const bucket of bucketsOf(found)) {
      if (sumIn(bucket.children[0]) === truncations) this.#alwaysKept.add(String(bucket.key[0]));
    }
  }
}

/** The verdict of a filter that needs so many of its parts to hold. */
function combine(parts: Verdict[], needed: number): Verdict {
  const [yes, no] = [true, false].map((value) => parts.filter(({ selectsRemainder }) => selectsRemainder === value));
  const misjudged = (verdicts: Verdict[]) => verdicts.map(({ misjudgedKeys }) => misjudgedKeys);
  // Where any one of some parts settles the outcome, a key is misjudged only if all of those misjudge it.
  if (needed === parts.length && no.length > 0)
    return { selectsRemainder: false, misjudgedKeys: Math.min(...misjudged(no)) };
  if (needed === 1 && yes.length > 0) return { selectsRemainder: true, misjudgedKeys: Math.min(...misjudged(yes)) };
  return {
    selectsRemainder: yes.length >= needed ? true : parts.length - no.length < needed ? false : undefined,
    misjudgedKeys: misjudged(parts).reduce((sum, keys) => sum + keys, 0),
  };
}

function testsIn(filter: Filter): Filter[] {
  if ('filters' in filter) return filter.filters.flatMap(testsIn);
  return filter.kind === 'not' ? testsIn(filter.filter) : [filter];
}

function wholeBuckets({ rollup, scans }: TruncatedPiece): Scan[] {
  return scans.map((scan) => ({ ...scan, spans: widen(scan.spans, TIER_WIDTH[rollup.tier]), proRata: null }));
}

function addUp(remainders: Remainder[]): Remainder {
  const total: Remainder = { truncations: 0, irregularKeys: 0, erasedKeys: 0, sums: new Map(), thresholds: new Map() };
  for (const remainder of remainders) {
    total.truncations += remainder.truncations;
    total.irregularKeys += remainder.irregularKeys;
    total.erasedKeys = Math.max(total.erasedKeys, remainder.erasedKeys);
    for (const part of ['sums', 'thresholds'] as const) {
      for (const [name, amount] of remainder[part]) total[part].set(name, (total[part].get(name) ?? 0) + amount);
    }
  }
  return total;
}
