import type { StoreFlags } from '../../config/load.ts';
import { findField } from '../../elastic/context.ts';
import { checkSuspects, compileStrict, type IsExpectedField } from '../../elastic/lucene/strict.ts';
import { unknownField } from '../../elastic/lucene/strict-values.ts';
import { ALL, allOf, not } from '../../query/filter/logic.ts';
import type { Aggregation, AggregationResult, Bucket, Filter, GroupKey, Search, Terms } from '../../query/plan.ts';
import { within } from '../../query/tiers/spans.ts';
import { expectedIn } from '../../runtime/expected-fields.ts';
import type { Field } from '../../storage/schema/field.ts';
import { scalarToJson } from '../../storage/schema/field.ts';
import type { Fields } from '../../storage/schema/fields.ts';
import { printJson } from '../../values/json.ts';
import { MAX_TIME } from '../../values/time.ts';
import { chosenDataset, openRuntime } from '../open.ts';
import { formatCount, formatTable, print, warn } from '../terminal.ts';

interface TopFlags extends StoreFlags {
  by?: string;
  last?: number;
  where?: string;
  limit: number;
  dataset?: string;
  json?: boolean;
}

const RECORDS = 'records';
/** Shown for records that lack a field. In JSON it is null. */
const NO_VALUE = '(none)';

export async function top(names: string[], flags: TopFlags): Promise<void> {
  const runtime = await openRuntime(flags);
  const dataset = await chosenDataset(runtime, flags.dataset);

  const { engine } = runtime;
  const { keys, metric, notices, suspects, result } = await engine.search([dataset], (fields, [state]) =>
    compileTop(names, flags, fields, expectedIn(state)),
  );
  await checkSuspects(suspects, dataset, engine);
  const [complete, incomplete, ...total] = result.aggregations;
  const rows = [...bucketsOf(complete), ...bucketsOf(bucketsOf(incomplete)[0].children[0])]
    .map(({ key, count, children }) => ({
      key: key.map((value, index) => (value === null ? null : scalarToJson(keys[index].type, value))),
      count,
      amount: sumOf(children) ?? count,
    }))
    .sort((a, b) => Number(a.amount < b.amount) - Number(a.amount > b.amount))
    .slice(0, flags.limit);

  for (const warning of [...notices, ...result.warnings]) warn(warning);
  if (flags.json) {
    const objects = rows.map(({ key, count, amount }) => ({
      ...Object.fromEntries(names.map((name, index) => [name, key[index]])),
      ...(metric && { [metric.name]: amount }),
      [RECORDS]: count,
    }));
    print(printJson(objects));
    return;
  }
  const whole = Number(sumOf(total) ?? result.total);
  const lines = rows.map(({ key, count, amount }) => [
    ...key.map((value) => String(value ?? NO_VALUE)),
    ...(metric ? [formatCount(amount)] : []),
    formatCount(count),
    whole === 0 ? '' : `${((100 * Number(amount)) / whole).toFixed(1)}%`,
  ]);
  print(formatTable([...names, ...(metric ? [`>${metric.name}`] : []), `>${RECORDS}`, '>share'], lines));
  if (rows.length === 0) warn('no records match');
}

function compileTop(
  names: string[],
  { by, last, where, limit }: TopFlags,
  fields: Fields,
  isExpected: IsExpectedField,
) {
  const context = { fields, now: Date.now() };
  const keys = names.map((name): Field => {
    const field = findField(name, context);
    if (!field) throw unknownField(name, fields.names());
    return field;
  });
  const metric = by === RECORDS ? undefined : fields.findNumeric(by ?? 'bytes');
  if (!metric && by !== undefined && by !== RECORDS) {
    throw unknownField(by, [...fields.names().filter((name) => fields.findNumeric(name)), RECORDS], 'numeric field');
  }
  const sums: Aggregation[] = metric ? [{ kind: 'metric', field: metric, statistics: ['sum'] }] : [];

  const period = last ? within([{ start: context.now - last, end: MAX_TIME }]) : ALL;
  const { filter, notices, suspects } = where
    ? compileStrict(where, context, isExpected)
    : { filter: ALL, notices: [], suspects: [] };
  const order = [{ by: metric ? { path: [0], statistic: 'sum' as const } : ('count' as const), descending: true }];
  const ranking = (fields: GroupKey[]): Terms => ({
    kind: 'terms',
    fields,
    size: limit,
    minCount: 1,
    order,
    children: sums,
  });
  // Records that lack a field are ranked apart, since only keys without gaps have the quick way to a top of millions.
  const lacksAField = not(allOf(keys.map(({ name }): Filter => ({ kind: 'exists', name }))));
  const incomplete = ranking(keys.map((key) => ({ ...key, missing: null })));
  const search: Search = {
    filter: allOf([period, filter]),
    aggregations: [ranking(keys), { kind: 'filters', filters: [lacksAField], children: [incomplete] }, ...sums],
    hits: null,
    tier: null,
    allowPartial: true,
  };
  return { search, keys, metric, notices, suspects };
}

function bucketsOf(result: AggregationResult): Bucket[] {
  return result.kind === 'buckets' ? result.buckets : [];
}

function sumOf([result]: AggregationResult[]): number | bigint | undefined {
  return result?.kind === 'metric' ? (result.values.sum ?? 0) : undefined;
}
