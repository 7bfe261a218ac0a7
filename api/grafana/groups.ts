import type { FilterContext } from '../../elastic/context.ts';
import { allOf, anyOf, not } from '../../query/filter/logic.ts';
import type { Aggregation, Bucket, BucketsResult, Filter, GroupKey, SearchResult, Terms } from '../../query/plan.ts';
import { within } from '../../query/tiers/spans.ts';
import type { Dataset } from '../../storage/datasets/dataset.ts';
import { scalarToJson, TIME } from '../../storage/schema/field.ts';
import { illegalArgument } from '../../values/errors.ts';
import type { Span } from '../../values/time.ts';
import type { Call } from '../call.ts';
import { requireField } from './selection.ts';

export const RECORDS = 'records';

export interface Question {
  datasets: readonly Dataset[];
  /** Numeric fields, or `records`. Groups are ranked by the first. */
  metrics: string[];
  by: string[];
  top: number;
  span: Span;
  /** The width of a point; null for totals alone. */
  step: number | null;
  filter(context: FilterContext): Filter;
}

/** One for each metric. */
type Amounts = (number | bigint)[];

export interface Group {
  /** Null where records lack the field. */
  key: (string | null)[];
  totals: Amounts;
  /** By the start of each step that has records. */
  points: Map<number, Amounts>;
}

export interface Groups {
  top: Group[];
  other: Group | null;
  result: SearchResult;
}

/**
 * Ranks first and measures second. Only the top groups are then divided by time, and "other" is made of the very
 * records that are in none of them, which subtracting would get wrong where a field has several values.
 */
export async function findGroups(call: Call, question: Question): Promise<Groups> {
  const { metrics, by, top, span, step } = question;
  const search = (aggregate: (parts: Parts) => Aggregation[]) =>
    call.runtime.search(
      { datasets: question.datasets },
      (context) => {
        const parts = partsOf(question, context);
        const filter = allOf([within([span]), question.filter(context)]);
        const allowPartial = call.runtime.settings.search.allowPartialResults;
        return { ...parts, search: { filter, aggregations: aggregate(parts), hits: null, tier: null, allowPartial } };
      },
      call.client,
    );
  const ranking = ({ keys }: Parts, children: Aggregation[]): Terms => {
    const measure = metrics[0] === RECORDS ? 'count' : { path: [0], statistic: 'sum' as const };
    return {
      kind: 'terms',
      fields: keys,
      size: top,
      minCount: 1,
      order: [{ by: measure, descending: true }],
      children,
    };
  };

  const ranked = by.length > 0 ? await search((parts) => [ranking(parts, parts.sums)]) : null;
  const leaders = ranked ? bucketsOf(ranked.result.aggregations[0]) : [];
  const { keys, result } = await search((parts) => {
    const grid = { interval: step ?? 0, zone: 'UTC', offset: 0 };
    const measures = [...parts.sums];
    if (step !== null) measures.push({ kind: 'date_histogram', field: TIME, grid, children: parts.sums });
    const isLeader = anyOf(leaders.map(({ key }) => hasKey(parts.keys, key)));
    const among = (filter: Filter, children: Aggregation[]): Aggregation => ({
      kind: 'filters',
      filters: [filter],
      children,
    });
    return [
      among(not(isLeader), measures),
      ...(leaders.length > 0 ? [among(isLeader, [ranking(parts, measures)])] : []),
    ];
  });

  const toGroup = (bucket: Bucket, key: Group['key']): Group => {
    const cells = step === null ? [] : bucketsOf(bucket.children.at(-1));
    const points = new Map(cells.map((cell) => [Number(cell.key[0]), amountsOf(cell, metrics)]));
    return { key, totals: amountsOf(bucket, metrics), points };
  };
  const [[rest], [leading] = []] = result.aggregations.map(bucketsOf);
  if (by.length === 0) return { top: [toGroup(rest, [])], other: null, result };
  const shown = ({ key }: Bucket) =>
    key.map((value, at) => (value === null ? null : `${scalarToJson(keys[at].type, value)}`));
  return {
    top: bucketsOf(leading?.children[0]).map((bucket) => toGroup(bucket, shown(bucket))),
    other: rest.count > 0 ? toGroup(rest, []) : null,
    result,
  };
}

interface Parts {
  keys: GroupKey[];
  sums: Aggregation[];
}

function partsOf({ by, metrics }: Question, context: FilterContext): Parts {
  const sumOf = (name: string): Aggregation => {
    const field = context.fields.findNumeric(name);
    if (field) return { kind: 'metric', field, statistics: ['sum'] };
    throw illegalArgument(`No record has a number in [${name}]; a metric is a numeric field or "${RECORDS}".`);
  };
  return {
    keys: by.map((name) => ({ ...requireField(name, context), missing: null })),
    sums: metrics.filter((name) => name !== RECORDS).map(sumOf),
  };
}

function hasKey(keys: GroupKey[], values: Bucket['key']): Filter {
  const tests = keys.map(({ name, type, normalizer }, at): Filter => {
    const value = values[at];
    return value === null
      ? not({ kind: 'exists', name })
      : { kind: 'in', field: { name, type, normalizer }, values: [value] };
  });
  return allOf(tests);
}

function bucketsOf(result: SearchResult['aggregations'][number] | undefined): BucketsResult['buckets'] {
  return result?.kind === 'buckets' ? result.buckets : [];
}

function amountsOf({ count, children }: Bucket, metrics: string[]): Amounts {
  const sums = children.flatMap((child) => (child.kind === 'metric' ? (child.values.sum ?? 0) : []));
  return metrics.map((name) => (name === RECORDS ? count : (sums.shift() ?? 0)));
}
