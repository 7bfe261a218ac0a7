import { percentile } from '../part.ts';
import { formatStamp } from '../workload/flows.ts';
import { QUERIES, type Query, type Question, TOTALS } from '../workload/queries.ts';

/** An answer's rows: its keys, then its measures, spelled the same by every engine. */
export type Rows = string[][];

const WARM_UP_RUNS = 3;
const TIMED_RUNS = 5;

/** Asks by the search API, at the URL of a `_search`. */
export function askAt(url: string) {
  return async ({ name, search, measures }: Question): Promise<Rows> => {
    const headers = { 'content-type': 'application/json' };
    const response = await fetch(url, { method: 'POST', headers, body: JSON.stringify(search) });
    if (!response.ok) throw new Error(`"${name}" was refused with ${response.status}: ${await response.text()}`);
    return searchRows((await response.json()) as SearchReply, measures);
  };
}

export async function answerQueries(ask: (query: Query) => Promise<Rows>): Promise<Record<string, Rows>> {
  const answers: Record<string, Rows> = {};
  for (const query of [TOTALS, ...QUERIES]) answers[query.name] = await ask(query);
  return answers;
}

export async function timed<Result>(work: () => Promise<Result>): Promise<[milliseconds: number, result: Result]> {
  const start = performance.now();
  const result = await work();
  return [performance.now() - start, result];
}

/** The median milliseconds of each query, warm. */
export async function timeQueries<Asked extends Question>(
  ask: (query: Asked) => Promise<Rows>,
  queries: Asked[],
): Promise<Record<string, number>> {
  const medians: Record<string, number> = {};
  for (const query of queries) {
    const times: number[] = [];
    while (times.length < WARM_UP_RUNS + TIMED_RUNS) times.push((await timed(() => ask(query)))[0]);
    medians[query.name] = percentile(times.slice(WARM_UP_RUNS), 0.5);
  }
  return medians;
}

interface SearchReply {
  hits: { total: { value: number } };
  aggregations?: Record<string, unknown>;
}

/** A bucket holds its aggregations under their names, beside its own properties. */
interface Bucket extends Record<string, unknown> {
  doc_count: number;
}

/** The name that the workload gives to a histogram over time. */
const TIME_AGGREGATION = 't';

/** Flattens nested buckets into the rows that the same question gives in SQL. */
export function searchRows(reply: SearchReply, measures: string[]): Rows {
  function rowsOf(bucket: Bucket, keys: string[]): Rows {
    const aggregations = bucket as Record<string, { value?: number; buckets?: Bucket[] } | undefined>;
    const name = Object.keys(bucket).find((property) => aggregations[property]?.buckets);
    const inner = Object.values(bucket).find((value) => (value as Bucket | null)?.doc_count !== undefined);
    if (inner) return rowsOf(inner as Bucket, keys);
    if (name === undefined) {
      const values = measures.map((measure) => (measure === 'count' ? bucket.doc_count : aggregations[measure]?.value));
      return [[...keys, ...values.map(String)]];
    }
    // A histogram also lists its empty buckets, which GROUP BY does not.
    const children = (aggregations[name]?.buckets ?? []).filter((child) => child.doc_count > 0);
    return children.flatMap((child) => rowsOf(child, [...keys, ...spellKey(name, child.key)]));
  }
  return rowsOf({ ...reply.aggregations, doc_count: reply.hits.total.value }, []);
}

function spellKey(aggregation: string, key: unknown): string[] {
  return aggregation === TIME_AGGREGATION ? [formatStamp(Number(key))] : [key].flat().map(String);
}
