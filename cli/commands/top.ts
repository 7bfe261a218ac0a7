import { allOf } from '../../query/dsl/logic.ts';
import { QueryEngine } from '../../query/engine.ts';
import { compileLucene } from '../../query/lucene/compile.ts';
import type { Aggregation, AggregationResult, BucketsResult, Filter, Search } from '../../query/plan.ts';
import { within } from '../../query/tiers/spans.ts';
import type { Field, Fields } from '../../storage/fields.ts';
import { toJson } from '../../storage/records/shape.ts';
import { SegmentReader } from '../../storage/segments/reader.ts';
import { printJson } from '../../storage/values/json.ts';
import { DUSK } from '../../storage/values/time.ts';
import { Site, type SiteFlags, settingsFrom } from '../site.ts';
import { formatCount, formatTable, print, warn } from '../terminal.ts';
import { localTasks } from '../workers/local-tasks.ts';

interface TopFlags extends SiteFlags {
  by?: string;
  last?: number;
  where?: string;
  limit: number;
  dataset?: string;
  json?: boolean;
}

const RECORDS = 'records';

export async function top(names: string[], flags: TopFlags): Promise<void> {
  const site = new Site(await settingsFrom(flags));
  const datasets = await site.existingDatasets();
  const known = datasets.map(({ name }) => name);
  const dataset = await site.catalog.find(Site.choose(flags.dataset, known));
  if (!dataset) throw new Error(`there is no dataset "${flags.dataset}", only ${known.join(', ')}`);

  const engine = new QueryEngine([localTasks(new SegmentReader(site.store))]);
  const { keys, metric, result } = await engine.search([dataset], (fields) => compileTop(names, flags, fields));
  const [terms, ...total] = result.aggregations;
  const rows = (terms as BucketsResult).buckets.map(({ key, count, children }) => ({
    key: key.map((value, index) => (value === null ? null : toJson(keys[index].type, value))),
    count,
    amount: sumOf(children) ?? count,
  }));

  for (const warning of result.warnings) warn(warning);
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
    ...key.map(String),
    ...(metric ? [formatCount(amount)] : []),
    formatCount(count),
    whole === 0 ? '' : `${((100 * Number(amount)) / whole).toFixed(1)}%`,
  ]);
  print(formatTable([...names, ...(metric ? [`>${metric.name}`] : []), `>${RECORDS}`, '>share'], lines));
  if (rows.length === 0) warn('no records match');
}

function compileTop(names: string[], { by, last, where, limit }: TopFlags, fields: Fields) {
  const missing = (name: string, what: string): never => {
    throw new Error(`there is no ${what} "${name}"; the fields are ${fields.names().sort().join(', ')}`);
  };
  const keys = names.map((name): Field => fields.find(name) ?? missing(name, 'field'));
  const metric =
    by === undefined
      ? fields.findNumeric('bytes')
      : by === RECORDS
        ? undefined
        : (fields.findNumeric(by) ?? missing(by, 'numeric field'));
  const sums: Aggregation[] = metric ? [{ kind: 'metric', field: metric, statistics: ['sum'] }] : [];

  const now = Date.now();
  const filters: Filter[] = [];
  if (last) filters.push(within([{ start: now - last, end: DUSK }]));
  if (where) filters.push(compileLucene(where, { fields, now }, { lenient: false }));
  const order = [{ by: metric ? { path: [0], statistic: 'sum' as const } : ('count' as const), descending: true }];
  const search: Search = {
    filter: allOf(filters),
    aggregations: [{ kind: 'terms', fields: keys, size: limit, minCount: 1, order, children: sums }, ...sums],
    hits: null,
    tier: null,
    allowPartial: true,
  };
  return { search, keys, metric };
}

function sumOf([result]: AggregationResult[]): number | bigint | undefined {
  return result?.kind === 'metric' ? (result.values.sum ?? 0) : undefined;
}
