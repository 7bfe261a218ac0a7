import { formatStamp } from '../workload/flows.ts';
import type { Rows } from './engine.ts';

export interface SearchReply {
  hits: { total: { value: number } };
  aggregations?: Record<string, unknown>;
}

/** A bucket holds its aggregations under their names, beside its own properties. */
interface Bucket extends Record<string, unknown> {
  doc_count: number;
}

interface Aggregation {
  value?: number;
  buckets?: Bucket[];
}

/** The name that the workload gives to a histogram over time. */
const TIME_AGGREGATION = 't';

/** Flattens nested buckets into the rows that the same question gives in SQL. */
export function searchRows(reply: SearchReply, measures: string[]): Rows {
  function rowsOf(bucket: Bucket, keys: string[]): Rows {
    const aggregations = bucket as Record<string, Aggregation | undefined>;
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
